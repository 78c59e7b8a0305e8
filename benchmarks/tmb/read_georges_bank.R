# Reads 9Species.dat from the folder `args[1]`. Every stock-age is one cell.
seconds <- function(expr) system.time(expr)[["elapsed"]]
reader <- function(name) {
  values <- scan(file.path(args[1], name), comment.char = "#", quiet = TRUE)
  at <- 0
  function(n = 1) { at <<- at + n; values[at - n + seq_len(n)] }
}
take <- reader("9Species.dat")
rows <- function(r, c) matrix(take(r * c), r, c, byrow = TRUE)

h <- take(10); S <- h[3]; K <- h[4]; L <- h[7]; bin <- h[8]
years <- rows(2, S)[, 1]; Y <- diff(years) + 1; invisible(take(2)); A <- take(S); invisible(take(1 + S))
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
