//! Ordinary families that invite a panic, a wrong error or a long wait.

use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use mindiv::{
    extend::{Conformance, Frame, FromStatrs, Kernel, Symmetric},
    rand::RngExt,
    rand_distr::StandardNormal,
    statrs::distribution::Gumbel,
};
use mindiv_examples::cookbook::{
    AngularGaussian, BetaDistribution, Dirichlet, NormalMixture, Pareto,
};

use crate::helpers::*;

#[test]
fn a_bad_start_of_a_normal_mixture_is_skipped() {
    let fit = Estimator::new(NormalMixture, gamma(0.3)).fit(&fault("normal_mixture")).unwrap();
    let expected = [0.3832, 0.6168, -0.1048, 5.0054, 0.9351, 1.5684];
    assert_abs_diff_eq!(fit.estimate(), &expected[..], epsilon = 1e-4);
}

#[test]
fn the_tuner_fits_a_normal_mixture() {
    let case = case("normal mixture");
    for seed in 0..2 {
        let data = case.sample(270, 30, seed).unwrap();
        let tuned = Tuner::new(NormalMixture, Gamma::new).automatic(&data).unwrap();
        assert_within(tuned.fit(), &case.truth, 4.0);
    }
}

#[test]
fn excesses_with_an_upper_end_have_standard_errors() {
    let data = fault("pareto_bounded");
    for tuning in [0.1, 0.3, 0.5] {
        assert_within(
            &Estimator::new(Pareto, gamma(tuning)).fit(&data).unwrap(),
            &[2.0, -0.25],
            3.0,
        );
    }
}

#[test]
fn a_pole_at_the_upper_end_fits_like_its_mirror_image() {
    let data = fault("beta_upper_pole");
    let mirrored = Data::from(data.map_rows(|x| 1.0 - x[0]));
    let tuner = Tuner::new(BetaDistribution, Gamma::new);
    let [upper, lower] = [&data, &mirrored].map(|data| tuner.automatic(data).unwrap());
    assert_within(upper.fit(), &[8.0, 0.6], 3.0);
    assert_abs_diff_eq!(upper.tuning(), lower.tuning(), epsilon = 1e-4);
    let reversed = |values: &[f64]| [values[1], values[0]];
    assert_each_close(upper.fit().estimate(), &reversed(lower.fit().estimate()), 1e-5);
    assert_each_close(
        &sandwich_errors(upper.fit()),
        &reversed(&sandwich_errors(lower.fit())),
        1e-3,
    );
}

#[test]
fn a_row_of_infinite_density_is_named() {
    let mut rows = case("beta, pole at 0").sample(200, 0, 2).unwrap().to_vec();
    rows[17] = 0.0;
    let data = Data::from(rows);
    let words = ["row 18", "infinite density"];
    for tuning in [0.0, 0.3] {
        assert_refused(Estimator::new(BetaDistribution, gamma(tuning)).fit(&data), &words);
    }
    assert_refused(Tuner::new(BetaDistribution, Gamma::new).automatic(&data), &words);
}

#[test]
fn a_far_row_for_which_statrs_gives_nan_is_an_outlier() {
    let parameters = [Parameter::real("location"), Parameter::positive("scale")];
    let build = |t: &[f64]| Gumbel::new(t[0], t[1]);
    let start = |data: &Data| vec![data.median_of(|x| x[0]), 1.0];
    let family = FromStatrs::continuous("gumbel", parameters, Support::Line, build, start);
    let clean = parts(&family, &[(100, &[4.0, 0.7])], 1).unwrap();
    let estimator = Estimator::new(family, gamma(0.3));
    let fit = estimator.fit(&Data::from([clean.to_vec(), vec![-999.0]].concat())).unwrap();
    assert_eq!(fit.outliers().unwrap(), [100]);
    assert_each_close(fit.estimate(), estimator.fit(&clean).unwrap().estimate(), 1e-6);
}

#[test]
fn a_free_scale_that_the_density_ignores_is_promptly_degenerate() {
    let family = Written {
        parameters: vec![Parameter::positive_definite("scatter", 5)],
        sampler: Some(|theta, rng, row| _ = AngularGaussian.sample(theta, rng, row)),
        ..Written::like(AngularGaussian)
    };
    let data = case("angular Gaussian").sample(300, 0, 1).unwrap();
    for tuning in [0.0, 0.3] {
        let (fit, calls) = family.cost(|| Estimator::new(&family, gamma(tuning)).fit(&data));
        assert!(matches!(assert_refused(fit, &["shape_matrix"]), Error::Degenerate { .. }));
        assert!(calls < 10_000_000, "{calls}");
    }
}

#[test]
fn the_tuner_costs_a_few_fits_when_h_is_closed() {
    let family = Written { h: Some(dirichlet_h), ..Written::like(Dirichlet(3)) };
    let data = case("Dirichlet, 3 parts").sample(450, 50, 1).unwrap();
    let (_, fit) = family.cost(|| Estimator::new(&family, gamma(0.3)).fit(&data).unwrap());
    let (tuned, tuner) = family.cost(|| Tuner::new(&family, Gamma::new).automatic(&data).unwrap());
    assert_within(tuned.fit(), &[2.0, 5.0, 9.0], 3.5);
    assert!(tuner < 10 * fit, "{tuner} against {fit}");
}

#[test]
fn the_flags_of_a_nonlinear_regression_cost_less_than_its_fit() {
    let mean = |t: &[f64], x: f64| t[0] * x / (t[1] + x);
    let michaelis_menten = Written::new(
        ["most", "half", "sd"].map(Parameter::positive),
        Support::Line,
        move |t, row| -((row[1] - mean(t, row[0])) / t[2]).powi(2) / 2.0 - (t[2] * TAU.sqrt()).ln(),
        |data| vec![1.5 * data.median_of(|row| row[1]), data.median_of(|row| row[0]), 1.0],
    );
    let family = Written { covariates: 1, varies: false, ..michaelis_menten };
    let mut rng = rng(1);
    let data = Data::from_rows((0..500).map(|i| {
        let (x, noise) = (rng.random_range(0.1..10.0), rng.sample::<f64, _>(StandardNormal));
        [x, mean(&[10.0, 2.0], x) + 0.3 * noise + if i < 450 { 0.0 } else { 6.0 }]
    }))
    .unwrap();
    let (fit, fitting) = family.cost(|| Estimator::new(&family, gamma(0.3)).fit(&data).unwrap());
    let (flagged, flagging) = family.cost(|| fit.outliers().unwrap());
    assert_eq!(flagged, (450..500).collect::<Vec<_>>());
    assert!(flagging < fitting, "{flagging} against {fitting}");
}

#[test]
fn three_clusters_on_the_sphere_are_found_from_the_default_starts() {
    let log_density = |t: &[f64], x: &[f64]| {
        let component = |(weight, xi): (&f64, &[f64])| {
            let kappa = xi.iter().map(|v| v * v).sum::<f64>().sqrt();
            let along = xi[0] * x[0] + xi[1] * x[1] + xi[2] * x[2];
            weight * kappa / (TAU * -(-2.0 * kappa).exp_m1()) * (along - kappa).exp()
        };
        t[..3].iter().zip(t[3..].chunks(3)).map(component).sum::<f64>().ln()
    };
    // Each component starts at the row that is furthest from those before it.
    let start = |data: &Data| {
        let rows = data.to_vec();
        let mut centres = data.means();
        for _ in 0..3 {
            let nearness = |row: &[f64]| {
                let cosines =
                    centres.chunks(3).map(|c| c.iter().zip(row).map(|(c, x)| c * x).sum());
                cosines.fold(f64::MIN, f64::max)
            };
            let far = rows.chunks(3).min_by(|x, y| nearness(x).total_cmp(&nearness(y))).unwrap();
            centres.extend(far);
        }
        [vec![1.0; 3], centres[3..].iter().map(|x| 5.0 * x).collect()].concat()
    };
    let parameters = [Parameter::weights("weight", 3), Parameter::vector("xi", 9)];
    let family = Written::new(parameters, Support::Sphere(3), log_density, start);
    let truth: [(usize, &[f64]); 3] =
        [(250, &[30.0, 0.0, 0.0]), (150, &[0.0, 80.0, 0.0]), (100, &[0.0, -120.0, 160.0])];
    let fit = Estimator::new(family, gamma(0.3)).fit(&parts(&vmf(3), &truth, 1).unwrap()).unwrap();
    let mut found: Vec<_> = fit.estimate()[..3].iter().zip(fit.estimate()[3..].chunks(3)).collect();
    found.sort_by(|a, b| b.0.total_cmp(a.0));
    for ((weight, xi), (count, expected)) in found.into_iter().zip(truth) {
        assert_abs_diff_eq!(*weight, count as f64 / 500.0, epsilon = 0.03);
        assert_close(xi, expected, 0.3);
    }
}

#[test]
fn a_frame_that_gives_nan_fails_its_check() {
    /// The normal kernel, with a frame that is broken.
    struct Broken(Box<dyn Kernel>);
    impl Frame for Broken {
        fn to_parameters(&self, local: &[f64]) -> Vec<f64> {
            vec![f64::NAN; local.len()]
        }
        fn to_local(&self, change: &[f64]) -> Vec<f64> {
            change.into()
        }
    }
    impl Kernel for Broken {
        fn log_densities(&self, rows: &[f64], out: &mut [f64]) {
            self.0.log_densities(rows, out);
        }
        fn scores(&self, rows: &[f64], logs: &mut [f64], scores: &mut [f64]) {
            self.0.scores(rows, logs, scores);
        }
        fn hessian_sum(&self, rows: &[f64], weights: &[f64]) -> Symmetric {
            self.0.hessian_sum(rows, weights)
        }
        fn frame(&self) -> Option<&dyn Frame> {
            Some(self)
        }
    }
    struct Framed(&'static Normal);
    impl Family for Framed {
        fn parameters(&self) -> Vec<Parameter> {
            self.0.parameters()
        }
        fn support(&self) -> Support {
            Support::Line
        }
        fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
            self.0.log_density(theta, x)
        }
        fn start(&self, data: &Data) -> Result<Vec<f64>> {
            self.0.start(data)
        }
        fn kernel(&self, theta: &[f64]) -> Option<Box<dyn Kernel + '_>> {
            Some(Box::new(Broken(self.0.kernel(theta)?)))
        }
    }
    let report =
        Conformance::check(Framed(Box::leak(Box::new(Normal::new()))), &[1.0, 2.0]).unwrap();
    assert_eq!(report.failures().next().unwrap().method(), "Frame::to_local", "{report}");
}
