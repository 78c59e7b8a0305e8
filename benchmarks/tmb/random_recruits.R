# Fits benchmarks/random_recruits with TMB's Laplace approximation, and prints the results as JSON.
# Usage: Rscript random_recruits.R BUILD_DIR
suppressMessages(library(TMB))
build <- commandArgs(TRUE)[1]
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
read <- function(name) read.csv(file.path(here, "../random_recruits", paste0(name, ".csv")))
biology <- read("biology"); catches <- read("catch"); ages <- read("ages")
counts <- function(name) with(ages[ages$series == name, ], tapply(value * sample_size, list(year, age), sum))
data <- list(weight = biology$weight, m = biology$m1, catches = catches$catch, index = read("index")$index,
             catch_counts = counts("trawl"), survey_counts = counts("spring"),
             variance = log(1 + catches$cv[1]^2), timing = 3 / 12)
years <- nrow(catches)
start <- list(log_first = 3.5 - 0.5 * (biology$age - 1), log_recruits = rep(3.5, years - 1), log_f = rep(-1, years),
              inflection = c(2, 2), log_width = c(0, 0), log_mean = 3.5, log_sd = -0.5)
dir.create(build, showWarnings = FALSE, recursive = TRUE)
if (!file.exists(file.path(build, "random_recruits.cpp"))) invisible(file.copy(file.path(here, "random_recruits.cpp"), build))
setwd(build)
invisible(compile("random_recruits.cpp", flags = "-O3 -w", safebounds = FALSE, framework = "TMBad"))
dyn.load(dynlib("random_recruits"))
seconds <- system.time({
  model <- MakeADFun(data, start, random = "log_recruits", DLL = "random_recruits", silent = TRUE)
  fit <- nlminb(model$par, model$fn, model$gr, control = list(iter.max = 1e4, eval.max = 2e4))
  errors <- summary(sdreport(model, fit$par))
})[["elapsed"]]
last <- tail(errors[rownames(errors) == "log_recruits", ], 1)
cat(sprintf('{"objective": %.6f, "log_sd": %.5f, "log_sd_se": %.5f, "last_recruits_se": %.5f, "fit_s": %.3f}\n',
            fit$objective, errors["log_sd", 1], errors["log_sd", 2], last[2], seconds))
