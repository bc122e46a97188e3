//! The numerical fallbacks and the adapters, on families that differ in kind.

use std::f64::consts::{PI, TAU};

use approx::{assert_abs_diff_eq, assert_relative_eq};
use mindiv::{
    extend::{Conformance, ExponentialFamily, FromExponential, FromStatrs},
    rand::{Rng, RngExt},
    statrs::{distribution, function::beta::ln_beta},
};

use crate::common::*;

fn power(family: impl Family, theta: &[f64], a: f64) -> Result<f64> {
    Model::new(family, theta)?.log_power_integral(a, &[])
}

fn cauchy() -> Quick {
    location_scale(|t, x| -(PI * t[1]).ln() - ((x - t[0]) / t[1]).powi(2).ln_1p())
}

fn beta_family() -> Quick {
    let log_density = |t: &[f64], x: f64| {
        (t[0] - 1.0) * x.ln() + (t[1] - 1.0) * (-x).ln_1p() - ln_beta(t[0], t[1])
    };
    Quick {
        parameters: vec![Parameter::positive("a"), Parameter::positive("b")],
        support: Support::Interval(0.0, 1.0),
        log_density,
        start: |_| vec![1.0, 1.0],
    }
}

#[test]
fn quadrature_finds_a_narrow_peak_far_from_the_origin() {
    fn check(family: impl Family + Clone, theta: &[f64], tolerance: f64) {
        assert_abs_diff_eq!(
            power(Bare(family.clone()), theta, 0.5).unwrap(),
            power(family, theta, 0.5).unwrap(),
            epsilon = tolerance
        );
    }
    check(Normal::new(), &[1e6, 1e-3], 1e-7);
    check(Normal::new(), &[-3e-40, 1e-45], 1e-10);
    check(Normal::new(), &[7e60, 1e57], 1e-10);
    check(GammaDistribution::new(), &[1e10, 3e-2], 1e-9);
    check(GammaDistribution::new(), &[0.4, 1e-30], 1e-10);
    check(Poisson::new(), &[3e7], 1e-7);
    check(vmf(2), &[-6e9, 8e9], 1e-9);
    check(vmf(3), &[-6e9, 8e9, 1e9], 1e-9);
    check(Watson::new(3).unwrap(), &[1e5, 0.6, 0.0, 0.8], 1e-9);
}

#[test]
fn quadrature_copes_with_heavy_tails_singular_ends_and_two_peaks() {
    // ∫ f² is 1/(2πs) for a Cauchy density.
    assert_abs_diff_eq!(
        power(cauchy(), &[40.0, 3.0], 1.0).unwrap(),
        -(TAU * 3.0).ln(),
        epsilon = 1e-11
    );
    let expected = |a: f64, b: f64| {
        ln_beta(1.25 * (a - 1.0) + 1.0, 1.25 * (b - 1.0) + 1.0) - 1.25 * ln_beta(a, b)
    };
    assert_abs_diff_eq!(
        power(beta_family(), &[0.5, 0.7], 0.25).unwrap(),
        expected(0.5, 0.7),
        epsilon = 1e-8
    );
    assert_abs_diff_eq!(
        power(beta_family(), &[900.0, 4.0], 0.25).unwrap(),
        expected(900.0, 4.0),
        epsilon = 1e-9
    );
    let twins = location_scale(|t, x| {
        -((x.abs() - t[0]) / t[1]).powi(2) / 2.0 - (2.0 * t[1] * TAU.sqrt()).ln()
    });
    assert_abs_diff_eq!(
        power(twins, &[500.0, 0.1], 1.0).unwrap(),
        -(4.0 * 0.1 * PI.sqrt()).ln(),
        epsilon = 1e-9
    );
    let cardioid = Quick {
        parameters: vec![Parameter::unit_interval("r")],
        support: Support::Circle,
        log_density: |t, x| ((1.0 + t[0] * (x - 3.0).cos()) / TAU).ln(),
        start: |_| vec![0.5],
    };
    assert_abs_diff_eq!(power(cardioid, &[0.8], 1.0).unwrap(), (1.32 / TAU).ln(), epsilon = 1e-11);
}

#[test]
fn an_integral_that_diverges_or_is_not_one_is_reported() {
    assert_refused(power(beta_family(), &[0.3, 2.0], 0.5), &["diverges"]);
    assert_refused(power(beta_family(), &[2.0, 0.3], 0.5), &["diverges"]);
    assert_refused(
        power(location_scale(|t, x| -((x - t[0]) / t[1]).abs().ln_1p()), &[0.0, 1.0], 0.5),
        &["diverges"],
    );
    let unnormalised = location_scale(|t, x| -t[1].ln() - ((x - t[0]) / t[1]).powi(2) / 2.0);
    assert_refused(
        Estimator::new(unnormalised, gamma(0.3)).fit(&data::table("newcomb").unwrap()),
        &["2.5066", "normalising constant"],
    );
    let (family, data) = normal_in_four_dimensions();
    assert_refused(Estimator::new(Bare(family), gamma(0.4)).fit(&data), &["add `sample`"]);
}

fn normal_in_four_dimensions() -> (MultivariateNormal, Data<'static>) {
    let family = MultivariateNormal::new(4).unwrap();
    let theta = [1.0, 2.0, 3.0, 4.0, 2.0, 0.5, 0.0, 0.3, 1.0, 0.2, 0.0, 3.0, -1.0, 1.5];
    let data = parts(&family, &[(100, &theta)], 1).unwrap();
    (family, data)
}

#[test]
fn a_kink_has_the_standard_errors_of_its_information() {
    let laplace = location_scale(|t, x| -(2.0 * t[1]).ln() - (x - t[0]).abs() / t[1]);
    for (count, tuning) in [(101, 0.0), (100, 0.0), (101, 0.3), (1000, 0.3)] {
        let mut rng = rng(count);
        let values: Vec<f64> = (0..count)
            .map(|_| 5.0 + 2.0 * (rng.random::<f64>() / rng.random::<f64>()).ln())
            .collect();
        let data = Data::column(&values);
        let fit = Estimator::new(laplace.clone(), gamma(tuning)).fit(&data).unwrap();
        assert_close(fit.estimate(), &[5.0, 2.0], 0.15);
        assert_each_close(&fit.std_errors().unwrap(), &[2.1 / (count as f64).sqrt(); 2], 0.3);
        assert!(count > 101 || fit.bootstrap(30, 1).unwrap().failures() <= 1);
        if tuning == 0.0 {
            let middle = data.median_of(|x| x[0]);
            if count % 2 == 1 {
                assert_abs_diff_eq!(fit.estimate()[0], middle, epsilon = 2e-3);
            }
            assert_relative_eq!(
                fit.estimate()[1],
                data.mean_of(|x| (x[0] - middle).abs()),
                max_relative = 1e-4
            );
            assert_each_close(
                &fit.model_inference().std_errors().unwrap(),
                &[fit.estimate()[1] / (count as f64).sqrt(); 2],
                1e-2,
            );
        }
    }
}

/// A family with its sampler but no closed forms.
struct Sampled<F>(F);

impl<F: Family> Family for Sampled<F> {
    fn parameters(&self) -> Vec<Parameter> {
        self.0.parameters()
    }
    fn support(&self) -> Support {
        self.0.support()
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        self.0.log_density(theta, x)
    }
    fn log_densities(&self, theta: &[f64], rows: &[f64], out: &mut [f64]) {
        self.0.kernel(theta).unwrap().log_densities(rows, out);
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        self.0.start(data)
    }
    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        self.0.sample(theta, rng, rows)
    }
}

#[test]
fn monte_carlo_comes_within_a_fraction_of_a_standard_error() {
    fn check(family: impl Family + Clone, data: &Data<'static>) {
        let exact = Estimator::new(family.clone(), gamma(0.4)).fit(data).unwrap();
        let estimator = Estimator::new(Sampled(family), gamma(0.4));
        let fit = estimator.fit(data).unwrap();
        let errors = exact.std_errors().unwrap();
        (0..errors.len()).for_each(|i| {
            assert_abs_diff_eq!(fit.estimate()[i], exact.estimate()[i], epsilon = 0.2 * errors[i])
        });
        assert_each_close(&fit.std_errors().unwrap(), &errors, 0.1);
        assert!(fit.to_string().contains("Monte Carlo"));
        assert_eq!(estimator.fit(data).unwrap().estimate(), fit.estimate());
    }
    let (family, data) = normal_in_four_dimensions();
    check(family, &data);
    check(
        Watson::new(5).unwrap(),
        &parts(&Watson::new(5).unwrap(), &[(150, &[9.0, 0.1, 0.7, 0.5, 0.5, 0.0])], 1).unwrap(),
    );
}

#[test]
fn a_direction_parameter_gives_the_fit_of_an_unconstrained_one() {
    /// The von Mises–Fisher family in κ and μ, with or without the derivatives of its formula.
    struct Polar(bool);
    impl Family for Polar {
        fn parameters(&self) -> Vec<Parameter> {
            vec![Parameter::positive("kappa"), Parameter::direction("mu", 3)]
        }
        fn support(&self) -> Support {
            Support::Sphere(3)
        }
        fn log_density(&self, t: &[f64], x: &[f64]) -> f64 {
            (t[0] / (2.0 * TAU * t[0].sinh())).ln()
                + t[0] * (t[1] * x[0] + t[2] * x[1] + t[3] * x[2])
        }
        fn start(&self, data: &Data) -> Result<Vec<f64>> {
            Ok([vec![3.0], data.means()].concat())
        }
        fn score(&self, t: &[f64], x: &[f64], score: &mut [f64]) -> bool {
            score.copy_from_slice(&[
                1.0 / t[0] - 1.0 / t[0].tanh() + t[1] * x[0] + t[2] * x[1] + t[3] * x[2],
                t[0] * x[0],
                t[0] * x[1],
                t[0] * x[2],
            ]);
            self.0
        }
    }
    let data = data::directions("poles").unwrap();
    let plain = Estimator::new(vmf(3), beta(0.25)).fit(&data).unwrap();
    let (expected, covariance) = plain
        .inference()
        .joint_delta(|xi| [vec![norm(xi)], xi.iter().map(|x| x / norm(xi)).collect()].concat())
        .unwrap();
    for with_score in [false, true] {
        assert!(Conformance::check(Polar(with_score), &expected).unwrap().passed());
        let fit = Estimator::new(Polar(with_score), beta(0.25)).fit(&data).unwrap();
        assert_close(fit.estimate(), &expected, 1e-7);
        assert_close(fit.covariance().unwrap().as_slice(), covariance.as_slice(), 1e-5);
    }
}

#[test]
fn an_exponential_family_matches_its_built_in_twin() {
    struct Natural;
    impl ExponentialFamily for Natural {
        fn parameters(&self) -> Vec<Parameter> {
            GammaDistribution::new().parameters()
        }
        fn support(&self) -> Support {
            Support::Positive
        }
        fn natural(&self, theta: &[f64]) -> Vec<f64> {
            vec![theta[0] - 1.0, -1.0 / theta[1]]
        }
        fn statistic(&self, x: &[f64], out: &mut [f64]) {
            out.copy_from_slice(&[x[0].ln(), x[0]]);
        }
        fn log_partition(&self, eta: &[f64]) -> f64 {
            if eta[0] > -1.0 {
                mindiv::statrs::function::gamma::ln_gamma(eta[0] + 1.0)
                    - (eta[0] + 1.0) * (-eta[1]).ln()
            } else {
                f64::INFINITY
            }
        }
        fn start(&self, data: &Data) -> Result<Vec<f64>> {
            Ok(vec![1.0, data.means()[0]])
        }
    }
    let report = Conformance::check(FromExponential::new(Natural), &[2.5, 3.0]).unwrap();
    assert!(
        report.passed()
            && report.checks().iter().any(|check| check.method() == "log_power_integral"),
        "{report}"
    );
    let fit = Estimator::new(FromExponential::new(Natural), beta(0.25))
        .fit(&data::table("hospital_stay").unwrap())
        .unwrap();
    assert_each_close(fit.estimate(), &[1.99017784496422, 4.86041667929548], 1e-6);
    assert_refused(power(FromExponential::new(Natural), &[0.3, 1.0], 0.5), &["diverges"]);
}

#[test]
fn statrs_distributions_match_their_built_in_twins() {
    let mean = |data: &Data| data.means()[0];
    let weibull = FromStatrs::continuous(
        "weibull",
        Weibull::new().parameters(),
        Support::Positive,
        |t| distribution::Weibull::new(t[0], t[1]),
        move |data| vec![1.0, mean(data)],
    );
    let poisson = FromStatrs::discrete(
        "poisson",
        [Parameter::positive("mean")],
        Support::Counts,
        |t| distribution::Poisson::new(t[0]),
        move |data| vec![mean(data)],
    );
    for report in [
        Conformance::check(weibull.clone(), &[1.4, 10.0]),
        Conformance::check(poisson.clone(), &[3.3]),
    ]
    .map(Result::unwrap)
    {
        assert!(
            report.passed() && report.checks().iter().any(|check| check.method() == "sample"),
            "{report}"
        );
    }
    assert_each_close(
        Estimator::new(weibull, gamma(0.25))
            .fit(&data::table("hospital_stay").unwrap())
            .unwrap()
            .estimate(),
        &[1.40704835134067, 10.7190273180046],
        1e-6,
    );
    assert_each_close(
        Estimator::new(poisson, gamma(0.25))
            .fit(&data::table("adverse_events").unwrap())
            .unwrap()
            .estimate(),
        &[1.1357221627558949],
        1e-6,
    );
}

struct Logistic;

impl Family for Logistic {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::real("intercept"), Parameter::real("slope")]
    }
    fn support(&self) -> Support {
        Support::CountsUpTo(1)
    }
    fn covariates(&self) -> usize {
        1
    }
    fn log_density(&self, t: &[f64], row: &[f64]) -> f64 {
        -((1.0 - 2.0 * row[1]) * (t[0] + t[1] * row[0])).exp().ln_1p()
    }
    fn start(&self, _: &Data) -> Result<Vec<f64>> {
        Ok(vec![0.0, 0.0])
    }
}

#[test]
fn a_saturated_logistic_regression_reproduces_its_cell_proportions() {
    fn check(divergence: impl Divergence) {
        let data = Data::from_rows([[0, 0], [0, 1], [1, 0], [1, 1]])
            .unwrap()
            .with_frequencies([30.0, 10.0, 12.0, 48.0])
            .unwrap();
        let fit = Estimator::new(Logistic, divergence).fit(&data).unwrap();
        assert_each_close(fit.estimate(), &[(1.0_f64 / 3.0).ln(), 12_f64.ln()], 1e-7);
        // Woolf's standard error of a log odds ratio.
        let woolf = (1.0 / 30.0 + 1.0 / 10.0 + 1.0 / 12.0 + 1.0_f64 / 48.0).sqrt();
        assert_each_close(
            &[fit.std_errors().unwrap()[1], fit.model_inference().std_errors().unwrap()[1]],
            &[woolf; 2],
            1e-5,
        );
        assert_each_close(fit.tail_probabilities().unwrap(), &[1.0, 0.25, 0.2, 1.0], 1e-6);
    }
    check(KullbackLeibler);
    check(beta(0.5));
    check(gamma(0.5));
}

#[test]
fn separated_classes_are_an_error_not_a_huge_slope() {
    let data = Data::from_rows((-5..5).map(|x| [f64::from(x) + 0.5, f64::from(x >= 0)])).unwrap();
    for tuning in [0.0, 0.4] {
        assert_refused(
            Estimator::new(Logistic, beta(tuning)).fit(&data),
            &["`slope` is unbounded"],
        );
    }
}

#[test]
fn a_parameter_that_runs_to_its_edge_is_named() {
    use mindiv::statrs::function::gamma::ln_gamma;
    let two = |names: [&'static str; 2], support, log_density| Quick {
        parameters: names.map(Parameter::positive).into(),
        support,
        log_density,
        start: |data| vec![data.means()[0], 0.5],
    };
    let negative_binomial = two(["mean", "size"], Support::Counts, |t, x| {
        ln_gamma(x + t[1]) - ln_gamma(t[1]) - ln_gamma(x + 1.0) + x * (t[0] / (t[0] + t[1])).ln()
            - t[1] * (t[0] / t[1]).ln_1p()
    });
    let pareto = two(["scale", "xi"], Support::NonNegative, |t, x| {
        -t[0].ln() - (1.0 + 1.0 / t[1]) * (t[1] * x / t[0]).ln_1p()
    });
    // These counts vary less than Poisson ones, and these times have a lighter tail than exponential ones.
    let counts = Data::from_iter(0..8)
        .with_frequencies([8.0, 40.0, 75.0, 80.0, 55.0, 28.0, 11.0, 3.0])
        .unwrap();
    let times = parts(&Weibull::new(), &[(300, &[1.3, 1.0])], 1).unwrap();
    for tuning in [0.0, 0.3] {
        assert_refused(
            Estimator::new(&negative_binomial, gamma(tuning)).fit(&counts),
            &["`size` runs to the edge", "simpler family"],
        );
        assert_refused(
            Estimator::new(&pareto, beta(tuning)).fit(&times),
            &["`xi` runs to the edge"],
        );
    }
}

#[test]
fn degrees_are_not_taken_for_radians() {
    let family = Quick { support: Support::Circle, ..cauchy() };
    assert_refused(
        Estimator::new(family, KullbackLeibler).fit(&Data::column(&[2.0, 350.0, 355.0])),
        &["row 2", "radians"],
    );
}
