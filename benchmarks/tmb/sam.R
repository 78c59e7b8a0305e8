# Times sam.fit, with its standard errors, on a folder of Lowestoft files, and prints JSON.
# Usage: Rscript sam.R FOLDER
suppressMessages(library(stockassessment))
folder <- commandArgs(TRUE)[1]
table <- function(name) read.ices(file.path(folder, paste0(name, ".dat")))
arguments <- c(surveys = "survey", residual.fleets = "cn", prop.mature = "mo",
               stock.mean.weight = "sw", catch.mean.weight = "cw", dis.mean.weight = "dw",
               land.mean.weight = "lw", prop.f = "pf", prop.m = "pm", natural.mortality = "nm",
               land.frac = "lf")
data <- do.call(setup.sam.data, lapply(arguments, table))
settings <- loadConf(data, file.path(folder, "model.cfg"))
start <- defpar(data, settings)
seconds <- system.time(fit <- sam.fit(data, settings, start, silent = TRUE))[["elapsed"]]
cat(sprintf('\n{"objective": %.6f, "fit_s": %.3f}\n', fit$opt$objective, seconds))
