# Reads Georges Bank into `data`, `start` and `map`, and loads its compiled template.
# The script that sources this sets `here`, and `args`: the folder with 9Species.dat, and a build folder.
suppressMessages(library(TMB))
source(file.path(here, "read_georges_bank.R"))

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
