# Reads Georges Bank into `data`, `start` and `map`, and loads its compiled template.
# The script that sources this sets `here`, and `args`: the folder with 9Species.dat, and a build folder.
suppressMessages(library(TMB))
seconds <- function(expr) system.time(expr)[["elapsed"]]
reader <- function(name) {
  values <- scan(file.path(args[1], name), comment.char = "#", quiet = TRUE)
  at <- 0
  function(n = 1) { at <<- at + n; values[at - n + seq_len(n)] }
}
take <- reader("9Species.dat")
rows <- function(r, c) matrix(take(r * c), r, c, byrow = TRUE)

h <- take(10); S <- h[3]; K <- h[4]; L <- h[7]; bin <- h[8]
Y <- diff(rows(2, S)[, 1]) + 1; invisible(take(2)); A <- take(S); invisible(take(1 + S))
ages <- rows(4, S); free <- rows(7, S)[1, ] > 0; predator <- take(L); prey <- take(L); invisible(take(L + 1))
w <- rows(8, S); w_index <- rows(S, K); w_ages <- rows(S, K); invisible(take(sum(A)))
eta <- rows(S, S); below <- rows(S, S); above <- rows(S, S)
young <- rows(S, K); old <- rows(S, K); month <- rows(S, K); invisible(take(S))
by_year <- function() do.call(cbind, lapply(A, function(a) rows(Y, a)))
catch <- t(rows(S, Y)); weight <- by_year(); caught <- by_year()
index <- aperm(array(take(S * K * Y), c(Y, K, S)), c(2, 1, 3)); m1 <- take(sum(A)); ration <- by_year()
sp <- rep(1:S, A); age <- sequence(A); n <- sum(A)
proportions <- function(m) m / pmax(rowSums(m), 1e-300)
surveyed <- t(sapply(1:K, function(k) 1 * (age >= young[sp, k] & age <= old[sp, k])))
index_ages <- array(0, c(K, Y, n)); diet <- array(0, c(Y / bin, n, S + 1)); size <- array(0, c(Y, n, n))
for (s in 1:S) for (k in 1:K)
  index_ages[k, , sp == s] <- w_ages[s, k] * proportions(t(t(rows(Y, A[s])) * surveyed[k, sp == s]))
for (s in 1:S) {
  caught[, sp == s] <- w[2, s] * proportions(caught[, sp == s])
  for (b in 1:(Y / bin)) { m <- rows(A[s], S + 1); diet[b, sp == s, ] <- m * (rowSums(m) <= 100) * w[6, s] * (s %in% predator) }
}
for (t in 1:Y) {
  d <- log(outer(weight[t, ], weight[t, ], "/")) - eta[sp, sp]
  size[t, , ] <- exp(-d^2 / (2 * ifelse(d < 0, below[sp, sp], above[sp, sp])^2)) * (below[sp, sp] != -99)
}

take <- reader("9Species.pin")
log_rho <- take(L); mean_r <- take(S); mean_f <- take(S)
log_recruits <- t(rows(S, Y - 1) + mean_r); log_f <- 0 * catch
log_f[catch > 0] <- take(sum(catch > 0)) + mean_f[col(catch)[catch > 0]]
survey_free <- age < ages[3, sp]; fleet_free <- age >= ages[1, sp] & age < ages[2, sp]
survey_selectivity <- replace(rep(1, n), survey_free, take(sum(survey_free)))
selectivity <- replace(1 * (age >= ages[1, sp]), fleet_free, take(sum(fleet_free)))
start <- list(log_rho = log_rho, log_recruits = log_recruits, log_f = log_f, log_first = take(n),
              selectivity = selectivity, survey_selectivity = survey_selectivity)
only <- function(keep) factor(ifelse(keep, seq_along(keep), NA))
map <- list(log_recruits = only(free[col(log_recruits)]), log_f = only(free[col(catch)] & catch > 0),
            log_first = only(free[sp]), selectivity = only(fleet_free & free[sp]),
            survey_selectivity = only(survey_free & free[sp]))
data <- list(first_cell = c(0, cumsum(A)), weight = weight, ration = ration, m1 = m1, catch_obs = catch,
             catch_ages = caught, index_obs = index, index_ages = index_ages, surveyed = surveyed, month = month,
             predator = predator - 1, prey = prey - 1, size_preference = size, diet = diet, bin_years = bin,
             ecosystem = h[9], w_catch = w[1, ], w_index = w_index, w_first = w[4, ], w_recruits = w[5, ],
             recruit_cv_limit = w[8, ])

dir.create(args[2], showWarnings = FALSE, recursive = TRUE)
source_file <- file.path(args[2], "georges_bank.cpp")
if (!file.exists(source_file)) invisible(file.copy(file.path(here, "georges_bank.cpp"), source_file))
setwd(args[2])
compiling <- seconds(compile("georges_bank.cpp", flags = "-O3 -w", safebounds = FALSE, framework = "TMBad"))
dyn.load(dynlib("georges_bank"))
