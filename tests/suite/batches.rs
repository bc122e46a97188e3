//! The families that regressions are made of: their densities, and their batches.

use approx::assert_relative_eq;
use mindiv::{
    classical::{Binomial, LogNormal, NegativeBinomial, glm},
    extend::Conformance,
    statrs::distribution::{self as laws, Discrete},
};

use crate::{common::*, glm::mle};

#[test]
fn the_new_families_and_their_regressions_conform() {
    let check = |family: &dyn Family, theta: &[f64]| {
        let report = Conformance::check(family, theta).unwrap();
        assert!(report.passed(), "{} at {theta:?}\n{report}", family.name());
    };
    for p in [0.02, 0.37, 0.93] {
        [1, 7, 400, 300_000]
            .into_iter()
            .for_each(|trials| check(&Binomial::new(trials).unwrap(), &[p]));
        check(&Binomial::with_trials_in_rows(), &[p]);
    }
    // These pass through every way of summing: term by term, along a ramp, by strides and by the expansion.
    for mean in [0.03, 4.2, 97.0, 103.0, 9_990.0, 10_010.0, 2e5] {
        check(&Poisson::new(), &[mean]);
        let sizes = [0.4, 3.0, 60.0, 700.0]
            .into_iter()
            .filter(|&size| if size > 50.0 { mean > 50.0 } else { mean < 1e3 });
        sizes.for_each(|size| check(&NegativeBinomial::new(), &[mean, size]));
    }
    check(&LogNormal::new(), &[1.3, 0.7]);
    check(&glm::probit(["x"]).unwrap(), &[0.3, 1.1]);
    check(&glm::binomial(["x", "z"]).unwrap(), &[0.3, 1.1, -0.4]);
    check(&glm::weibull(["x"]).unwrap().and("shape", ["z"]).unwrap(), &[0.3, 1.1, 0.6, -0.4]);
    check(&Regression::new(vmf(3), "xi[1]", ["x"]).unwrap(), &[0.3, 1.1, 2.0, -3.0]);
}

#[test]
fn a_faulty_batch_is_caught() {
    struct Faulty;
    impl Family for Faulty {
        fn parameters(&self) -> Vec<Parameter> {
            vec![Parameter::positive("rate")]
        }
        fn support(&self) -> Support {
            Support::Positive
        }
        fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
            theta[0].ln() - theta[0] * x[0]
        }
        fn start(&self, _: &Data) -> Result<Vec<f64>> {
            Ok(vec![1.0])
        }
        // These derivatives are in the rate, not in its logarithm.
        fn batch(&self, batch: &mut mindiv::extend::Batch<'_>) {
            batch.derivatives(|free, x, [score, hessian]| {
                let rate = free[0].exp();
                (score[0], hessian[0]) = (rate.recip() - x[0], -rate.powi(-2));
                free[0] - rate * x[0]
            });
        }
    }
    let report = Conformance::check(Faulty, &[2.5]).unwrap();
    assert_eq!(
        Vec::from_iter(report.failures().map(|check| check.method())),
        ["Batch::derivatives"]
    );
}

#[test]
fn the_new_densities_match_statrs() {
    let binomial = Model::new(Binomial::new(250).unwrap(), [0.3]).unwrap();
    let negative = Model::new(NegativeBinomial::new(), [40.0, 2.5]).unwrap();
    for count in [0, 1, 29, 30, 75, 250] {
        let expected = laws::Binomial::new(0.3, 250).unwrap().ln_pmf(count);
        assert_relative_eq!(
            binomial.log_density(&[count as f64]).unwrap(),
            expected,
            max_relative = 1e-11
        );
        let expected = laws::NegativeBinomial::new(2.5, 2.5 / 42.5).unwrap().ln_pmf(count);
        assert_relative_eq!(
            negative.log_density(&[count as f64]).unwrap(),
            expected,
            max_relative = 1e-11
        );
    }
    let expected = laws::Continuous::ln_pdf(&laws::LogNormal::new(1.0, 0.5).unwrap(), 7.0);
    assert_relative_eq!(
        Model::new(LogNormal::new(), [1.0, 0.5]).unwrap().log_density(&[7.0]).unwrap(),
        expected,
        max_relative = 1e-12
    );
}

#[test]
fn counts_with_no_extra_variance_have_no_size() {
    let counts = Data::from_iter([3, 4, 5, 4, 6, 3, 5, 4, 4, 5, 2, 6]);
    assert!(
        matches!(mle(NegativeBinomial::new(), &counts), Err(Error::Boundary { parameter, .. }) if parameter == "size")
    );
    let rows = Data::from_rows((0..90).map(|i| [i % 3, 4 + 3 * (i % 3) + i / 3 % 3])).unwrap();
    let tuned = Tuner::new(glm::negative_binomial(["x"]).unwrap(), Gamma::new).automatic(&rows);
    assert_refused(tuned, &["`size`", "simpler family"]);
}
