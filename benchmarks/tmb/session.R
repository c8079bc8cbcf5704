# Reads one call a line from Python, and answers each with a line of numbers. Times are CPU seconds.

suppressMessages(library(TMB))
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
  seconds <- cpu() - began
  in_order <- function(values) unlist(values[unique(names(model$par))], use.names = FALSE)
  cases[[name]] <<- list(model = model, lower = in_order(case$lower), upper = in_order(case$upper))
  c(seconds, model$fn(model$par), model$gr(model$par)[order(in_order(case$position))])
}

evaluate <- function(name, repeats, with_objective) {
  model <- cases[[name]]$model
  x <- model$par
  fn <- model$fn
  gr <- model$gr
  began <- cpu()
  for (i in seq_len(repeats)) {
    if (with_objective) fn(x)
    gr(x)
  }
  (cpu() - began) / repeats
}

# Answers the time, the objective, the largest gradient, the number of gradients, and whether the
# estimate is inside the bounds. nlminb is not told of them, because they slow it many times over.
fit <- function(name, hessian) {
  case <- cases[[name]]
  model <- case$model
  began <- cpu()
  found <- nlminb(model$par, model$fn, model$gr, control = control)
  if (hessian) chol2inv(chol(model$he(found$par)))
  seconds <- cpu() - began
  c(seconds, found$objective, max(abs(model$gr(found$par))), found$evaluations[["gradient"]],
    all(found$par >= case$lower & found$par <= case$upper))
}

requests <- file("stdin", "r")
while (length(request <- readLines(requests, 1))) {
  cat("=", sprintf("%.17g", suppressWarnings(eval(str2lang(request)))), "\n")
  flush(stdout())
}
