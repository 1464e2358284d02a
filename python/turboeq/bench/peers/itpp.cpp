// IT++'s log-MAP equalizer and decoder, for itpp.py. LLRs here are IT++'s: ln P(1) / P(0).
// Each function takes one frame, and returns the CPU seconds of the receiver alone.
#include <itpp/itcomm.h>

#include <algorithm>
#include <ctime>

using namespace itpp;

namespace {

constexpr double llr_limit = 50;

double cpu_seconds() { return double(std::clock()) / CLOCKS_PER_SEC; }

// A terminated code of rate 1/2.
SISO siso_for(const int* generators, int constraint_length)
{
    SISO siso;
    siso.set_generators(ivec(generators, 2), constraint_length);
    siso.set_map_metric("logMAP");
    return siso;
}

} // namespace

extern "C" double decode(
    const int* generators, int constraint_length, const double* llrs, int count, double* result)
{
    SISO siso = siso_for(generators, constraint_length);
    const vec input(llrs, count), no_priors = zeros(count / 2);
    vec coded, information;
    const double start = cpu_seconds();
    siso.nsc(coded, information, input, no_priors, true);
    const double seconds = cpu_seconds() - start;
    std::copy_n(information._data(), count / 2, result);
    return seconds;
}

extern "C" double turbo_equalize(
    const int* generators, int constraint_length, const double* samples, int count, double* result,
    const double* taps, int tap_count, double variance, const int* sent_order, int iterations)
{
    SISO siso = siso_for(generators, constraint_length);
    siso.set_impulse_response(vec(taps, tap_count));
    siso.set_noise(variance);
    const ivec order(sent_order, count), inverse = sort_index(order);
    const vec received(samples, count), no_priors = zeros(count / 2);
    vec priors = zeros(count), equalized, coded, information;
    const double start = cpu_seconds();
    for (int iteration = 0; iteration < iterations; iteration++) {
        siso.equalizer(equalized, received, priors, false);
        siso.nsc(coded, information, SISO::threshold(equalized(inverse), llr_limit), no_priors, true);
        priors = SISO::threshold(coded(order), llr_limit);
    }
    const double seconds = cpu_seconds() - start;
    std::copy_n(information._data(), count / 2, result);
    return seconds;
}
