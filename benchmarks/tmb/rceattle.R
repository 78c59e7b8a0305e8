# Fits a workbook with Rceattle, with standard errors, and prints JSON.
# Usage: Rscript rceattle.R WORKBOOK ESTIMATES [multispecies]
# A single-species fit saves its estimates in the file ESTIMATES, and a multispecies one starts there.
suppressMessages(library(Rceattle))
given <- commandArgs(TRUE)
data <- suppressMessages(read_data(given[1]))
options <- if (length(given) < 3) list(phase = TRUE) else list(
  inits = readRDS(given[2]), msmMode = 1, niter = 30, M1Fun = build_M1(updateM1 = TRUE))
fit <- suppressMessages(do.call(fit_mod, c(
  list(data_list = data, estimateMode = 1, verbose = 0, getJointPrecision = FALSE), options)))
if (length(given) < 3) saveRDS(fit$estimated_params, given[2])
stopifnot(!is.null(fit$sdrep))
years <- seq_len(data$endyr - data$styr + 1)
cat(sprintf('\n{"objective": %.4f, "summed_ssb": %.3f}\n',
            fit$opt$objective, sum(fit$quantities$ssb[, years]) / 1000))
