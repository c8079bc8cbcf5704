// The catch-at-size model `whitefish`, with its growth matrix estimated from increments.
#include <TMB.hpp>
#include "shared.hpp"

// The gamma distribution function by its series, as one atomic operation. TMB's own pgamma takes
// the derivative in the shape by numerical quadrature, which the series avoids.
namespace atomic {
template <class Float>
Float gamma_series(Float shape, Float x) {
  Float front = exp(shape * log(x) - x - lgamma(shape + 1.0));
  if (front < 1e-19) return Float(x > shape ? 1.0 : 0.0);
  Float term = 1.0, series = 1.0;
  for (int n = 1; n < 100000 && term > 1e-17 * series; n++) {
    term *= x / (shape + double(n));
    series += term;
  }
  return front * series;
}
TMB_BIND_ATOMIC(gamma_cdf, 11, gamma_series(x[0], x[1]))
}  // namespace atomic

template <class Type>
Type gamma_cdf(Type shape, Type x) {
  CppAD::vector<Type> arguments(3);
  arguments[0] = shape;
  arguments[1] = x;
  arguments[2] = 0;  // the order of the derivative
  return atomic::gamma_cdf(arguments)[0];
}

// A gamma increment whose mean falls with size, bending to stay positive.
template <class Type>
struct Growth {
  Type asymptote, shrink, variance_intercept, variance_slope, softness;

  void at(Type size, Type& shape, Type& rate) const {
    Type line = shrink * (asymptote - size) / softness;
    Type mean = softness * (logspace_add(line, Type(0)) + Type(1e-3));
    rate = mean / (variance_intercept + variance_slope * mean);
    shape = mean * rate;
  }
};

// The steady numbers of one recruit a year. The system is triangular.
template <class Type>
vector<Type> steady_state(vector<Type> n, const vector<Type>& survival, const matrix<Type>& moves) {
  for (int from = 0; from < n.size(); from++) {
    n(from) /= Type(1) - survival(from) * moves(from, from);
    Type alive = n(from) * survival(from);
    for (int to = from + 1; to < n.size(); to++) n(to) += alive * moves(from, to);
  }
  return n;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(edges);
  DATA_VECTOR(midpoints);
  DATA_VECTOR(weight);
  DATA_VECTOR(eggs);
  DATA_VECTOR(trap_effort);
  DATA_VECTOR(gill_effort);
  DATA_STRUCT(trap_catch, Total);
  DATA_STRUCT(gill_catch, Total);
  DATA_STRUCT(survey_index, Total);
  DATA_STRUCT(trap_composition, Composition);
  DATA_STRUCT(gill_composition, Composition);
  DATA_STRUCT(survey_composition, Composition);
  // A row for each starting size: the size, the counts of increments too small to measure and
  // measured, and the sums of the measured increments and of their logarithms.
  DATA_MATRIX(increments);
  DATA_SCALAR(smallest_increment);
  DATA_SCALAR(trap_q_ratio);  // each sd is a ratio to sigma
  DATA_SCALAR(gill_q_ratio);
  DATA_SCALAR(recruitment_ratio);
  DATA_SCALAR(spawning_time);
  DATA_SCALAR(survey_time);
  DATA_INTEGER(lag);
  DATA_INTEGER(bias_correction);

  Type nll = 0;
  SCALAR(sigma);
  SERIES(recruitment);
  SCALAR(initial_fishing_mortality);
  SCALAR(mortality_rate);
  SCALAR(recruitment_alpha);
  SCALAR(recruitment_beta);
  SCALAR(recruitment_sizes_mean);
  SCALAR(recruitment_sizes_sd);
  SCALAR(growth_asymptotic_size);
  SCALAR(growth_rate);
  SCALAR(growth_variance_intercept);
  SCALAR(growth_variance_slope);
  SERIES(trap_catchability);
  SCALAR(trap_inflection);
  SCALAR(trap_slope);
  SERIES(gill_catchability);
  SCALAR(gill_median);
  SCALAR(gill_spread);
  SCALAR(survey_catchability);
  SCALAR(survey_inflection);
  SCALAR(survey_slope);

  int sizes = edges.size(), years = recruitment.size();
  Type sd = exp(sigma), m = exp(mortality_rate), q = exp(survey_catchability), shape, rate;
  nll += random_walk(trap_catchability, sd * trap_q_ratio);
  nll += random_walk(gill_catchability, sd * gill_q_ratio);

  Growth<Type> growth = {exp(growth_asymptotic_size), Type(1) - exp(-exp(growth_rate)),
                         exp(growth_variance_intercept), exp(growth_variance_slope),
                         smallest_increment};
  for (int i = 0; i < increments.rows(); i++) {
    growth.at(increments(i, 0), shape, rate);
    nll -= increments(i, 2) * (shape * log(rate) - lgamma(shape)) - rate * increments(i, 3) +
           (shape - Type(1)) * increments(i, 4);
    if (increments(i, 1) > 0)
      nll -= increments(i, 1) * log(gamma_cdf(shape, rate * smallest_increment) + Type(1e-12));
  }
  matrix<Type> moves(sizes, sizes);  // (from, to); only the upper triangle is used
  for (int from = 0; from < sizes; from++) {
    growth.at(midpoints(from), shape, rate);
    Type below = 0;
    for (int to = from; to < sizes; to++) {
      Type within = to + 1 < sizes ? gamma_cdf(shape, rate * (edges(to + 1) - midpoints(from))) : 1;
      moves(from, to) = within - below;
      below = within;
    }
  }

  shape = exp(Type(2) * (recruitment_sizes_mean - recruitment_sizes_sd));
  vector<Type> relative = midpoints / exp(recruitment_sizes_mean);
  vector<Type> entry = ((shape - Type(1)) * relative.log() - shape * (relative - Type(1))).exp();
  entry /= entry.sum();
  vector<Type> trap = logistic(midpoints, exp(trap_inflection), exp(trap_slope));
  vector<Type> gill = lognormal(midpoints, gill_median, Type(-0.5) * exp(Type(-2) * gill_spread));
  vector<Type> survey = logistic(midpoints, exp(survey_inflection), exp(survey_slope));

  vector<Type> z = m + Type(0.5) * exp(initial_fishing_mortality) * (trap + gill);
  vector<Type> n = steady_state(entry, vector<Type>((-z).exp()), moves);
  Type per_recruit = (n * (-spawning_time * z).exp() * eggs).sum();
  Type spawners = (recruitment_alpha + log(per_recruit)) / exp(recruitment_beta);
  spawners = CppAD::CondExpGt(spawners, Type(0), spawners, Type(0));
  n = (n - entry) * (spawners / per_recruit);

  vector<Type> trap_total(years), gill_total(years), index(years), parents(years);
  parents.head(lag).setConstant(spawners);
  for (int y = 0; y < years; y++) {
    n += exp(recruitment(y)) * entry;
    Type trap_f = exp(trap_catchability(y)) * trap_effort(y);
    Type gill_f = exp(gill_catchability(y)) * gill_effort(y);
    vector<Type> minus_z = Type(-m) - trap_f * trap - gill_f * gill;
    vector<Type> alive = n * minus_z.exp(), mean_numbers = (alive - n) / minus_z;
    vector<Type> trapped = trap * mean_numbers, netted = gill * mean_numbers;
    vector<Type> seen = survey * n * (survey_time * minus_z).exp();
    trap_total(y) = trap_f * (trapped * weight).sum();
    gill_total(y) = gill_f * (netted * weight).sum();
    index(y) = q * seen.sum();
    nll += trap_composition.misfit(trapped, y) + gill_composition.misfit(netted, y) +
           survey_composition.misfit(seen, y);
    if (y < years - lag) parents(y + lag) = (n * (spawning_time * minus_z).exp() * eggs).sum();
    n.setZero();
    for (int from = 0; from < sizes; from++)
      for (int to = from; to < sizes; to++) n(to) += alive(from) * moves(from, to);
  }
  nll += trap_catch.misfit(trap_total, sd) + gill_catch.misfit(gill_total, sd) +
         survey_index.misfit(index, sd);
  return nll + ricker(recruitment, parents, recruitment_alpha, recruitment_beta,
                      sd * recruitment_ratio, bias_correction);
}
