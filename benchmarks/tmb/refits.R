# Refits simulated Georges Bank data with TMB, one data set to a core, and prints timings as JSON.
# Usage: Rscript refits.R DIR_WITH_9Species.dat BUILD_DIR NOISE_FREE_DIR REPLICATE_DIR...
# As in msscaa's self-test, each refit starts from the fit to data without noise, and has that fit's
# Hessian. Only nlminb is timed: not that first fit, nor taping, nor any check of the curvature.
args <- commandArgs(TRUE)
here <- dirname(normalizePath(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))))
source(file.path(here, "georges_bank.R"))

number <- function(label) as.integer(sub(".*_", "", label))
taped <- function(folder) {
  table <- function(name) read.csv(file.path(folder, paste0(name, ".csv")))
  catches <- table("catch"); first_year <- min(catches$year)
  row <- function(year) year - first_year + 1
  cell <- function(species, age) data$first_cell[number(species)] + age
  data$catch_obs[cbind(row(catches$year), number(catches$species))] <- catches$catch
  data$index_obs[with(table("index"), cbind(number(survey), row(year), number(species)))] <- table("index")$index
  ages <- transform(table("ages"), count = sample_size * value / ave(value, species, series, year, FUN = sum))
  fished <- subset(ages, series == "fishery"); seen <- subset(ages, series != "fishery"); eaten <- table("diet")
  data$catch_ages[] <- data$index_ages[] <- data$diet[] <- 0
  data$catch_ages[with(fished, cbind(row(year), cell(species, age)))] <- fished$count
  data$index_ages[with(seen, cbind(number(series), row(year), cell(species, age)))] <- seen$count
  food <- match(eaten$prey, c(paste0("species_", 1:S), "other"))
  data$diet[with(eaten, cbind(row(last_year) / bin, cell(predator, first_age), food))] <- with(eaten, proportion * sample_size)
  MakeADFun(data, start, map, DLL = "georges_bank", silent = TRUE)
}

control <- list(iter.max = 1e4, eval.max = 2e4)
base <- taped(args[3])
bounded <- grepl("selectivity", names(base$par))
lower <- ifelse(bounded, 0, -Inf); upper <- ifelse(bounded, 1, Inf)
scale_at <- function(hessian) sqrt(pmax(abs(diag(hessian)), 10))
scaled <- function(model, from, hessian)
  nlminb(from, model$fn, model$gr, scale = scale_at(hessian), lower = lower, upper = upper, control = control)
centre <- scaled(base, base$par, base$he(base$par))$par
hessian <- base$he(centre)

# The whole Hessian as a change of coordinates. A bounded parameter can only be scaled.
parts <- eigen(hessian[!bounded, !bounded], symmetric = TRUE)
root <- t(t(parts$vectors) / sqrt(pmax(abs(parts$values), 1e-2)))
follows <- -tcrossprod(root) %*% hessian[!bounded, bounded]
own <- scale_at(hessian[bounded, bounded] + crossprod(hessian[!bounded, bounded], follows))
moves <- matrix(0, length(centre), length(centre))
moves[!bounded, !bounded] <- root
moves[!bounded, bounded] <- t(t(follows) / own)
moves[bounded, bounded] <- diag(1 / own)
stretch <- replace(rep(1, length(centre)), bounded, own)
whitened <- function(model) {
  at <- function(z) pmin(pmax(centre + drop(moves %*% z), lower), upper)
  nlminb(0 * centre, function(z) model$fn(at(z)), function(z) drop(model$gr(at(z)) %*% moves),
         lower = (lower - centre) * stretch, upper = (upper - centre) * stretch, control = control)
}

cores <- length(args) - 3
models <- lapply(args[-(1:3)], taped)
timed <- function(name, refit) {
  runs <- sapply(parallel::mclapply(models, function(model) c(seconds(fit <- refit(model)), fit$objective), mc.cores = cores), c)
  sprintf('"%s_s": %.3f, "%s_objective": %.4f', name, mean(runs[1, ]) / cores, name, mean(runs[2, ]))
}
cat(sprintf("{%s, %s}\n", timed("scaled", function(model) scaled(model, centre, hessian)), timed("whitened", whitened)))
