// One stock, one fleet and one survey, with log recruits as normal random effects.
#include <TMB.hpp>

template <class Type>
vector<Type> logistic(Type inflection, Type log_width, int ages) {
  vector<Type> curve(ages);
  for (int a = 0; a < ages; a++) curve(a) = invlogit((Type(a + 1) - inflection) / exp(log_width));
  return curve / Type(curve(ages - 1));
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(weight); DATA_VECTOR(m); DATA_VECTOR(catches); DATA_VECTOR(index);
  DATA_MATRIX(catch_counts); DATA_MATRIX(survey_counts);  // year by age
  DATA_SCALAR(variance); DATA_SCALAR(timing);
  PARAMETER_VECTOR(log_first); PARAMETER_VECTOR(log_recruits); PARAMETER_VECTOR(log_f);
  PARAMETER_VECTOR(inflection); PARAMETER_VECTOR(log_width); PARAMETER(log_mean); PARAMETER(log_sd);
  int years = catches.size(), ages = weight.size();
  vector<Type> fleet = logistic(inflection(0), log_width(0), ages);
  vector<Type> survey = logistic(inflection(1), log_width(1), ages);
  vector<Type> numbers = exp(log_first), log_q(years);
  Type total = -dnorm(log_recruits, log_mean, exp(log_sd), true).sum();
  for (int t = 0; t < years; t++) {
    vector<Type> f = fleet * exp(log_f(t)), z = f + m, alive = numbers * exp(-z);
    vector<Type> caught = f / z * (numbers - alive), seen = survey * numbers * exp(-z * timing);
    total += pow(log(catches(t) / (caught * weight).sum()), 2) / (2 * variance);
    log_q(t) = log(index(t) / seen.sum());
    for (int a = 0; a < ages; a++)
      total -= catch_counts(t, a) * log(caught(a) / caught.sum()) + survey_counts(t, a) * log(seen(a) / seen.sum());
    if (t + 1 < years) numbers(0) = exp(log_recruits(t));
    for (int a = 1; a < ages; a++) numbers(a) = alive(a - 1);
    numbers(ages - 1) += alive(ages - 1);
  }
  vector<Type> residual = log_q - log_q.sum() / Type(years);
  return total + (residual * residual).sum() / (2 * variance);
}
