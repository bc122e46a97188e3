//! The built-in families conform, and planted mistakes are found and named.

use mindiv::{
    extend::{Conformance, Kernel, Moments, Quantity, Symmetric},
    rand::Rng,
};

use crate::common::*;

#[track_caller]
fn assert_conforms(family: impl Family + Clone, points: &[&[f64]]) {
    for theta in points {
        let report = Conformance::check(family.clone(), theta).unwrap();
        assert!(
            report.passed() && report.checks().len() >= 5,
            "{} at {theta:?}\n{report}",
            family.name()
        );
    }
}

#[test]
fn the_classical_families_conform() {
    assert_conforms(Normal::new(), &[&[1.5, 0.7], &[-3e4, 1e-2]]);
    assert_conforms(Exponential::new(), &[&[0.3], &[2e6]]);
    assert_conforms(Poisson::new(), &[&[0.2], &[7.3], &[4e4]]);
    assert_conforms(GammaDistribution::new(), &[&[0.6, 2.0], &[3.5, 0.1], &[400.0, 7.0]]);
    assert_conforms(Weibull::new(), &[&[0.7, 2.0], &[6.0, 300.0]]);
    assert_conforms(LinearRegression::new(0), &[&[1.0, 0.5]]);
    assert_conforms(LinearRegression::new(2), &[&[1.0, -2.0, 0.3, 0.5]]);
    assert_conforms(MultivariateNormal::new(1).unwrap(), &[&[1.0, 2.5]]);
    assert_conforms(
        MultivariateNormal::new(3).unwrap(),
        &[&[1.0, -1.0, 4.0, 2.0, 0.5, -0.3, 1.0, 0.2, 3.0]],
    );
}

#[test]
fn the_spherical_families_conform() {
    assert_conforms(vmf(2), &[&[2.0, -1.0], &[300.0, 400.0], &[0.01, 0.02]]);
    assert_conforms(vmf(3), &[&[2.0, -1.0, 0.5], &[-300.0, 400.0, 100.0]]);
    assert_conforms(vmf(6), &[&[2.0, -1.0, 0.5, 7.0, 0.0, 3.0]]);
    assert_conforms(Watson::new(2).unwrap(), &[&[4.0, 0.6, 0.8]]);
    assert_conforms(
        Watson::new(3).unwrap(),
        &[&[6.0, 0.48, 0.64, 0.6], &[400.0, 0.48, 0.64, 0.6], &[-9.0, 0.48, 0.64, 0.6]],
    );
    assert_conforms(Watson::new(5).unwrap(), &[&[7.0, 0.48, 0.0, 0.64, 0.6, 0.0]]);
    assert_conforms(
        Kent::new(),
        &[
            &[20.0, 6.0, 0.48, 0.64, 0.6, 0.8, -0.6, 0.0],
            &[5.0, 4.0, 0.48, 0.64, 0.6, 0.8, -0.6, 0.0],
            &[900.0, -300.0, 0.48, 0.64, 0.6, 0.8, -0.6, 0.0],
        ],
    );
    assert_conforms(
        JonesPewsey::new(),
        &[&[2.0, -0.7, 0.6, 0.8], &[1.5, 0.6, 0.6, 0.8], &[30.0, 0.0, -0.6, 0.8]],
    );
}

/// The exponential family with every optional method, of which the named one is 3% out.
#[derive(Clone, Copy)]
struct Planted(&'static str);

impl Planted {
    fn factor(self, method: &str) -> f64 {
        if self.0 == method { 1.03 } else { 1.0 }
    }

    fn moments(self, method: &str, rate: f64, a: f64) -> Option<Moments> {
        let mean = 1.0 / ((1.0 + a) * rate);
        let variance = Symmetric::diagonal([self.factor(method) * mean * mean]);
        Some(Moments::new(
            a * rate.ln() - a.ln_1p(),
            [a * mean],
            variance,
            Symmetric::diagonal([-1.0 / (rate * rate)]),
        ))
    }
}

impl Family for Planted {
    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("rate")]
    }
    fn support(&self) -> Support {
        Support::Positive
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        (self.factor("log_density") * theta[0]).ln() - theta[0] * x[0]
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        Ok(vec![if self.0 == "start" { -1.0 } else { 1.0 / data.means()[0] }])
    }
    fn score(&self, theta: &[f64], x: &[f64], score: &mut [f64]) -> bool {
        score[0] = self.factor("score") / theta[0] - x[0];
        true
    }
    fn hessian(&self, theta: &[f64], _: &[f64], hessian: &mut [f64]) -> bool {
        hessian[0] = -self.factor("hessian") / theta[0].powi(2);
        true
    }
    fn log_power_integral(&self, theta: &[f64], a: f64, _: &[f64]) -> Option<f64> {
        Some(a * theta[0].ln() - self.factor("log_power_integral") * a.ln_1p())
    }
    fn escort(&self, theta: &[f64], a: f64, _: &[f64]) -> Option<Moments> {
        self.moments("escort", theta[0], a)
    }
    fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
        Exponential::new().sample(&[theta[0] * self.factor("sample").powi(3)], rng, rows)
    }
    fn tail_probabilities(&self, theta: &[f64], data: &Data) -> Option<Vec<f64>> {
        Some(data.map_rows(|x| (-self.factor("tail_probabilities") * theta[0] * x[0]).exp()))
    }
    fn derived(&self, theta: &[f64]) -> Vec<Quantity> {
        vec![Quantity::positive(
            "mean",
            1.0 / theta[0],
            [-self.factor("derived") / theta[0].powi(2)],
        )]
    }
    fn kernel(&self, theta: &[f64]) -> Option<Box<dyn Kernel + '_>> {
        Some(Box::new(PlantedKernel(*self, theta[0])))
    }
}

struct PlantedKernel(Planted, f64);

impl Kernel for PlantedKernel {
    fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(rows).for_each(|(out, x)| {
            *out = self.1.ln() - self.0.factor("Kernel::log_densities") * self.1 * x
        });
    }
    fn scores(&self, rows: &[f64], logs: &mut [f64], scores: &mut [f64]) {
        self.0.log_densities(&[self.1], rows, logs);
        scores
            .iter_mut()
            .zip(rows)
            .for_each(|(out, x)| *out = 1.0 / self.1 - self.0.factor("Kernel::scores") * x);
    }
    fn hessian_sum(&self, _: &[f64], weights: &[f64]) -> Symmetric {
        Symmetric::diagonal([
            -self.0.factor("Kernel::hessian_sum") * weights.iter().sum::<f64>() / self.1.powi(2)
        ])
    }
    fn escort(&self, a: f64, _: &[f64]) -> Option<Moments> {
        self.0.moments("Kernel::escort", self.1, a)
    }
}

#[test]
fn each_planted_mistake_is_named_with_its_size() {
    assert_conforms(Planted("none"), &[&[2.5]]);
    let methods = [
        "log_density",
        "score",
        "hessian",
        "log_power_integral",
        "escort",
        "sample",
        "tail_probabilities",
        "derived",
        "start",
    ];
    for method in methods.into_iter().chain([
        "Kernel::log_densities",
        "Kernel::scores",
        "Kernel::hessian_sum",
        "Kernel::escort",
    ]) {
        let report = Conformance::check(Planted(method), &[2.5]).unwrap();
        let first =
            report.failures().next().unwrap_or_else(|| panic!("{method} was missed:\n{report}"));
        assert_eq!(first.method(), method, "{report}");
        assert!(method == "start" || (0.005..0.2).contains(&first.error()), "{report}");
        assert!(report.to_string().contains(&format!("FAIL `{method}`")));
    }
}

#[test]
fn a_wrong_constant_is_found_beyond_the_reach_of_quadrature() {
    struct Doubled<F>(F);
    impl<F: Family> Family for Doubled<F> {
        fn parameters(&self) -> Vec<Parameter> {
            self.0.parameters()
        }
        fn support(&self) -> Support {
            self.0.support()
        }
        fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
            self.0.log_density(theta, x) + 2_f64.ln()
        }
        fn start(&self, data: &Data) -> Result<Vec<f64>> {
            self.0.start(data)
        }
        fn sample(&self, theta: &[f64], rng: &mut dyn Rng, rows: &mut [f64]) -> bool {
            self.0.sample(theta, rng, rows)
        }
    }
    let reports = [
        Conformance::check(Doubled(vmf(5)), &[9.0, 1.0, 0.0, 2.0, 3.0]),
        Conformance::check(
            Doubled(MultivariateNormal::new(2).unwrap()),
            &[0.0, 1.0, 2.0, 0.5, 1.0],
        ),
    ];
    for report in reports.map(Result::unwrap) {
        let failure = report.failures().next().unwrap();
        assert!(
            failure.method() == "log_density" && (failure.error() - 1.0).abs() < 0.1,
            "{report}"
        );
    }
}
