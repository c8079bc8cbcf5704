// What the two templates share. Arrays are (class, year), and every parameter is a logarithm.

template <class Type>
Type normal(Type residual, Type sd) {
  Type z = residual / sd;
  return log(sd) + Type(0.5) * z * z;
}

// Residuals with one sd, whose logarithm and square are taken once.
template <class Type>
Type normals(const vector<Type>& residuals, Type sd) {
  return Type(residuals.size()) * log(sd) + Type(0.5) * residuals.square().sum() / (sd * sd);
}

template <class Type>
Type random_walk(const vector<Type>& values, Type sd) {
  int steps = values.size() - 1;
  return normals(vector<Type>(values.tail(steps) - values.head(steps)), sd);
}

// A parameter with its prior, (log median, sd) or empty. A series has it on its first value.
#define WITH_PRIOR(name, first) \
  DATA_VECTOR(prior_##name);    \
  if (prior_##name.size()) nll += normal(first - prior_##name(0), prior_##name(1));
#define SCALAR(name) PARAMETER(name) WITH_PRIOR(name, name)
#define SERIES(name) PARAMETER_VECTOR(name) WITH_PRIOR(name, name(0))

// A catch or an index. Its data are doubles, so they put nothing on the tape.
template <class Type>
struct Total {
  vector<double> log_observed;
  vector<int> years;
  double sd_ratio;

  Total(SEXP x)
      : log_observed(asVector<double>(getListElement(x, "log_observed"))),
        years(asVector<int>(getListElement(x, "years"))),
        sd_ratio(Rf_asReal(getListElement(x, "sd_ratio"))) {}

  Type misfit(const vector<Type>& expected, Type sigma) const {
    vector<Type> residuals(years.size());
    for (int i = 0; i < years.size(); i++)
      residuals(i) = Type(log_observed(i)) - log(expected(years(i)));
    return normals(residuals, sigma * Type(sd_ratio));
  }
};

// A multinomial composition. `counts` is sample size times share; an empty cell costs nothing.
template <class Type>
struct Composition {
  matrix<double> counts;
  double constant;

  Composition(SEXP x)
      : counts(asMatrix<double>(getListElement(x, "counts"))),
        constant(Rf_asReal(getListElement(x, "constant"))) {}

  Type misfit(const vector<Type>& seen, int year) const {
    double size = counts.col(year).sum();
    if (size == 0) return Type(0);
    Type total = seen.sum(), least = Type(constant) * total, result = Type(size) * log(total);
    for (int i = 0; i < seen.size(); i++)
      if (counts(i, year) > 0) result -= Type(counts(i, year)) * log(seen(i) + least);
    return result;
  }
};

// One over the logistic curve: dividing by it saves an operation.
template <class Type>
vector<Type> over_logistic(const vector<Type>& x, Type inflection, Type slope) {
  return Type(1) + (slope * (inflection - x)).exp();
}

template <class Type>
vector<Type> logistic(const vector<Type>& x, Type inflection, Type slope) {
  return over_logistic(x, inflection, slope).inverse();
}

template <class Type>
vector<Type> lognormal(const vector<Type>& x, Type log_median, Type curvature) {
  vector<Type> distance = x.log() - log_median;
  return (distance * (distance * curvature - Type(1))).exp();
}

// The penalty on log recruits about a Ricker curve. `parents` are those of the last years.
template <class Type>
Type ricker(const vector<Type>& log_recruits, const vector<Type>& parents, Type log_alpha,
            Type log_beta, Type sd, int bias_correction) {
  Type level = bias_correction ? log_alpha - Type(0.5) * sd * sd : log_alpha;
  vector<Type> expected = level + parents.log() - exp(log_beta) * parents;
  return normals(vector<Type>(log_recruits.tail(parents.size()) - expected), sd);
}
