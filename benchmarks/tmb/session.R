# Reads one call a line from Python, and answers each with a line of numbers. Times are CPU seconds.

suppressMessages(library(TMB))
source("refits.R")
cases <- list()
control <- list(iter.max = 10000, eval.max = 20000)

cpu <- function() sum(proc.time()[c("user.self", "sys.self")])

# Tape one data set. Answers the time that took, and the objective and gradient at the start.
tape <- function(name, library, file) {
  template <- basename(library)
  if (!template %in% names(getLoadedDLLs())) dyn.load(dynlib(library))
  case <- dget(file)
  began <- cpu()
  model <- MakeADFun(case$data, case$start, DLL = template, silent = TRUE)
  for (method in c("reorder_sub_expressions", "fuse_and_replay")) {
    TMB:::TransformADFunObject(model$env$ADFun, method = method)
  }
  seconds <- cpu() - began
  in_order <- function(values) unlist(values[unique(names(model$par))], use.names = FALSE)
  cases[[name]] <<- list(model = model, lower = in_order(case$lower), upper = in_order(case$upper))
  c(seconds, model$fn(model$par), model$gr(model$par)[order(in_order(case$position))])
}

# Two points take turns, because TMB skips the forward pass at the point that it saw last.
evaluate <- function(name, repeats, with_objective) {
  model <- cases[[name]]$model
  points <- list(model$par, model$par + 1e-9)
  fn <- model$fn
  gr <- model$gr
  began <- cpu()
  for (x in rep_len(points, repeats)) {
    if (with_objective) fn(x)
    gr(x)
  }
  (cpu() - began) / repeats
}

# The time, the objective, the largest gradient, the number of gradients, and whether the estimate
# is inside the bounds. No optimiser is told of them, because they slow it many times over.
outcome <- function(case, x, seconds, gradients) {
  c(seconds, case$model$fn(x), max(abs(case$model$gr(x))), gradients,
    all(x >= case$lower & x <= case$upper))
}

fit <- function(name, hessian) {
  model <- cases[[name]]$model
  began <- cpu()
  found <- nlminb(model$par, model$fn, model$gr, control = control)
  if (hessian) chol2inv(chol(columns(model, found$par)))
  seconds <- cpu() - began
  cases[[name]]$estimate <<- found$par
  outcome(cases[[name]], found$par, seconds, found$evaluations[["gradient"]])
}

requests <- file("stdin", "r")
while (length(request <- readLines(requests, 1))) {
  cat("=", sprintf("%.17g", suppressWarnings(eval(str2lang(request)))), "\n")
  flush(stdout())
}
