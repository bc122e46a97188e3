//! Each kind of doubt is raised where it should be, and says what to do.

use mindiv::{FlagBasis, Flags, extend::Term};

use crate::common::*;

#[test]
fn the_likelihood_is_warned_of_the_rows_that_it_absorbs() {
    let fit = Estimator::new(Normal::new(), KullbackLeibler).fit(&fault("eight")).unwrap();
    let breakdown = warning(&fit, WarningKind::Breakdown);
    assert_eq!((fit.warnings().len(), breakdown.rows()), (1, &[6, 7][..]));
    assert_each_close(breakdown.estimate().unwrap(), &[10.05, (0.175_f64 / 6.0).sqrt()], 1e-9);
    assert!(
        fit.to_string().contains("Warning: the fit has broken down")
            && fit.to_string().contains("(rows 7, 8)")
    );
}

#[test]
fn the_automatic_rule_lowers_the_tuning_for_rounded_data() {
    let tuned = Tuner::new(Normal::new(), Gamma::new).automatic(&fault("rounded")).unwrap();
    assert!(
        warning(tuned.fit(), WarningKind::Ties).message().contains("79 of 100 rows are tied at 10")
    );
    // The plain standard deviation is 0.91.
    assert!((0.7..0.92).contains(&tuned.fit().estimate()[1]));
}

#[test]
fn an_overdispersed_bulk_is_warned_of_and_has_flags_of_its_own() {
    let fit =
        Tuner::new(Poisson::new(), Gamma::new).automatic(&fault("negbin")).unwrap().into_fit();
    let message = warning(&fit, WarningKind::Misfit).message();
    assert!(
        message.contains("more dispersed than the family allows")
            && message.contains("negative binomial")
    );
    // The counts have a standard deviation near 160, and only the 1504 is beyond four of them.
    assert!(fit.outliers_with(Flags::new().basis(FlagBasis::Model)).unwrap().len() > 33);
    assert!(fit.has_calibrated_flags().unwrap() && fit.to_string().contains("own spread"));
    assert_eq!(fit.outliers().unwrap(), [64]);
    assert_eq!(fit.outliers_by_spread(0.05).unwrap(), [64]);
}

#[test]
fn embeddings_of_uneven_spread_are_warned_of_and_keep_their_good_rows() {
    let concentrations = (0..30).map(|i| along_first_axis(64, 200.0 * 1.04_f64.powi(i)));
    let concentrations: Vec<Vec<f64>> = concentrations.chain([vec![0.0; 64]]).collect();
    let groups: Vec<(usize, &[f64])> = concentrations.iter().map(|xi| (10, &xi[..])).collect();
    let data = parts(&vmf(64), &groups, 1).unwrap();
    let fit = Tuner::new(vmf(64), Gamma::new).automatic(&data).unwrap().into_fit();
    assert!(warning(&fit, WarningKind::Misfit).message().contains("more dispersed"));
    assert!(fit.outliers_with(Flags::new().basis(FlagBasis::Model)).unwrap().len() > 30);
    assert_eq!(fit.outliers().unwrap(), Vec::from_iter(300..310));
    assert_eq!(fit.scorer().unwrap().outliers(&data).unwrap(), Vec::from_iter(300..310));
    assert_eq!(fit.outliers_by_spread(0.05).unwrap(), Vec::from_iter(300..310));
}

#[test]
fn flags_by_spread_are_seldom_false() {
    for scenario in
        [Scenario::normal(), Scenario::vmf(3, 20.0).unwrap(), Scenario::vmf(50, 200.0).unwrap()]
    {
        let [flagged] = rates(300, |seed| {
            let fit = Estimator::new(scenario.family.clone(), gamma(0.05))
                .fit(&scenario.sample(100, seed).unwrap());
            [!fit.unwrap().outliers_by_spread(0.05).unwrap().is_empty()]
        });
        assert!(flagged <= 0.07, "{scenario:?}: {flagged}");
    }
}

#[test]
fn a_family_that_is_too_wide_in_the_tails_does_not_fit_either() {
    let even = Data::from_iter(0..500);
    let fit = Estimator::new(Exponential::new(), KullbackLeibler).fit(&even).unwrap();
    assert!(warning(&fit, WarningKind::Misfit).message().contains("does not follow the family"));
}

#[test]
fn opposite_clusters_point_to_the_watson_family() {
    let data = parts(&vmf(3), &[(30, &[40.0, 0.0, 0.0]), (20, &[-40.0, 0.0, 0.0])], 1).unwrap();
    let fit = Estimator::new(vmf(3), gamma(0.25)).fit(&data).unwrap();
    assert!(warning(&fit, WarningKind::OppositeClusters).message().contains("Watson"));
    assert_eq!(
        Estimator::new(Watson::new(3).unwrap(), gamma(0.25)).fit(&data).unwrap().warnings(),
        []
    );
}

/// A normal family whose power integrals all diverge.
struct Fragile;

impl Family for Fragile {
    fn parameters(&self) -> Vec<Parameter> {
        Normal::new().parameters()
    }
    fn support(&self) -> Support {
        Support::Line
    }
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        Normal::new().log_density(theta, x)
    }
    fn start(&self, data: &Data) -> Result<Vec<f64>> {
        Normal::new().start(data)
    }
    fn log_power_integral(&self, _: &[f64], _: f64, _: &[f64]) -> Option<f64> {
        Some(f64::INFINITY)
    }
}

#[test]
fn the_likelihood_is_never_a_silent_substitute_for_failed_candidates() {
    let tuned =
        Tuner::new(Fragile, Gamma::new).automatic(&data::table("newcomb").unwrap()).unwrap();
    assert_eq!(tuned.tuning(), 0.0);
    assert!(warning(tuned.fit(), WarningKind::CandidatesFailed).message().contains("diverges"));
}

#[test]
fn a_divergence_whose_truth_may_be_a_maximum_is_warned_of() {
    /// B = exp(slope·h), with the A that makes it Fisher consistent.
    struct Steep(f64);
    impl Divergence for Steep {
        fn tuning(&self) -> f64 {
            0.5
        }
        fn data_term(&self, h: f64) -> Term {
            Term::exp(self.0 * h, self.0, 0.0)
        }
        fn model_term(&self, h: f64) -> Term {
            let rate = 1.0 + self.0;
            Term::exp(rate * h, rate, 0.0).times((1.0 / 1.5 + self.0 / 0.5) / rate)
        }
    }
    let data = parts(&Normal::new(), &[(200, &[0.0, 1.0])], 1).unwrap();
    let fit = |slope| Estimator::new(Normal::new(), Steep(slope)).fit(&data);
    assert_eq!(fit(-0.3).unwrap().warnings(), []);
    assert!(warning(&fit(-0.4).unwrap(), WarningKind::Divergence).message().contains("`Steep`"));
    assert_refused(fit(-4.0), &["`Steep`", "maximum"]);
}
