//! `Regression` of any family: its parts, its faults and its robustness.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use mindiv::{
    classical::{NegativeBinomial, glm},
    extend::Fixed,
    link::{Cloglog, Identity, Link},
    rand::RngExt,
};
use mindiv_examples::regressions::{Errors, Simulated};

use crate::common::*;

pub fn mle<F: Family + 'static>(
    family: F,
    data: &Data<'static>,
) -> Result<Fit<'static, F, KullbackLeibler>> {
    Estimator::new(family, KullbackLeibler).fit(data)
}

fn food_stamps() -> (Data<'static>, [&'static str; 3]) {
    (data::table("food_stamps").unwrap(), ["tenancy", "supplement", "log_income"])
}

#[test]
fn a_regression_of_the_normal_is_the_linear_one() {
    for table in ["hbk", "wood", "stars", "phone_calls"] {
        let data = data::table(table).unwrap();
        let count = data.width() - 1;
        let family =
            Regression::new(Normal::new(), "mean", (0..count).map(|j| format!("x{j}"))).unwrap();
        let general = Tuner::new(family, Gamma::new).automatic(&data).unwrap().into_fit();
        let linear = Tuner::new(LinearRegression::new(count), Gamma::new)
            .automatic(&data)
            .unwrap()
            .into_fit();
        assert_each_close(general.estimate(), linear.estimate(), 1e-7);
        assert_eq!(general.outliers().unwrap(), linear.outliers().unwrap());
        let labels = Vec::from_iter((0..data.len()).map(|row| row % 9));
        let inferences = [
            (general.inference(), linear.inference()),
            (general.model_inference(), linear.model_inference()),
            (
                general.cluster_inference(&labels).unwrap(),
                linear.cluster_inference(&labels).unwrap(),
            ),
        ];
        for (general, linear) in inferences {
            assert_close(
                general.covariance().unwrap().as_slice(),
                linear.covariance().unwrap().as_slice(),
                1e-6,
            );
            let [general, linear] =
                [general, linear].map(|own| own.quantities().unwrap()[1].interval(0.95).unwrap());
            assert_relative_eq!(general.1 - general.0, linear.1 - linear.0, max_relative = 0.02);
        }
    }
}

#[test]
fn other_links_match_r() {
    // R 4.2's `glm`, with `epsilon = 1e-14`.
    let (data, names) = food_stamps();
    let probit = mle(glm::probit(names).unwrap(), &data).unwrap();
    assert_each_close(
        probit.estimate(),
        &[0.520546417, -1.02133018, 0.510958274, -0.193138846],
        1e-6,
    );
    let cloglog = glm::logistic(names).unwrap().link("probability", Cloglog).unwrap();
    assert_close(
        mle(cloglog, &data).unwrap().estimate(),
        &[-0.0133841784, -1.6803012, 0.771547067, -0.20547301],
        1e-6,
    );
    let identity = glm::poisson(["baseline"]).unwrap().link("mean", Identity).unwrap();
    let counts = data::columns("epilepsy", &["baseline", "seizures"]).unwrap();
    assert_each_close(mle(identity, &counts).unwrap().estimate(), &[-1.59588401, 4.43899491], 1e-6);
}

/// Every rung of the fallbacks gives the fit that the batch does.
#[test]
fn a_family_needs_no_batch() {
    let counts = Simulated::poisson(2, 20.0).unwrap().sample(150, Errors::Responses, 1).unwrap();
    let fit = |family: Box<dyn Family>, parameter, data: &Data| {
        let family = Regression::new(family, parameter, ["x", "z"]).unwrap();
        let fit = Estimator::new(family, beta(0.3)).fit(data).unwrap();
        [fit.estimate(), &fit.std_errors().unwrap(), &fit.model_inference().std_errors().unwrap()]
            .concat()
    };
    let expected = fit(Box::new(Poisson::new()), "mean", &counts);
    assert_each_close(&fit(Box::new(Bare(Poisson::new())), "mean", &counts), &expected, 1e-5);
    let huge = Fixed::new(NegativeBinomial::new(), "size", [1e9]).unwrap();
    assert_each_close(&fit(Box::new(huge), "mean", &counts), &expected, 1e-5);
    // The same family again, as one that was written by hand with `covariates`.
    let by_hand =
        Estimator::new(Bare(glm::poisson(["x", "z"]).unwrap()), beta(0.3)).fit(&counts).unwrap();
    assert_each_close(
        &[by_hand.estimate(), &by_hand.std_errors().unwrap()].concat(),
        &expected[..6],
        1e-5,
    );

    let lives = Simulated::gamma(2).unwrap().sample(70, Errors::Responses, 1).unwrap();
    assert_each_close(
        &fit(Box::new(Bare(Weibull::new())), "scale", &lives),
        &fit(Box::new(Weibull::new()), "scale", &lives),
        1e-4,
    );
    // The multivariate normal's kernel has a curved frame, and a matrix stays constant.
    let normal = fit(Box::new(Normal::new()), "mean", &counts);
    let vector = fit(Box::new(MultivariateNormal::new(1).unwrap()), "mean", &counts);
    assert_each_close(
        &[&vector[..3], &vector[4..7]].concat(),
        &[&normal[..3], &normal[4..7]].concat(),
        1e-4,
    );
}

#[test]
fn a_regression_by_hand_on_other_counts_gets_the_same_sums() {
    let spread = Simulated::negative_binomial(1).unwrap();
    let large = Simulated::poisson(1, 3e4).unwrap();
    for (model, rows) in [(spread, 60), (large, 60)] {
        let data = model.sample(rows, Errors::Responses, 2).unwrap();
        let closed = Estimator::new(model.family.clone(), gamma(0.3)).fit(&data).unwrap();
        let by_hand = Estimator::new(Bare(model.family), gamma(0.3)).fit(&data).unwrap();
        assert_each_close(by_hand.estimate(), closed.estimate(), 1e-6);
        assert_each_close(&by_hand.std_errors().unwrap(), &closed.std_errors().unwrap(), 1e-3);
    }
}

#[test]
fn a_constant_may_be_a_direction() {
    let family = Regression::new(Watson::new(3).unwrap(), "kappa", ["x"]).unwrap();
    let truth = [12.0, 4.0, 0.6, 0.0, 0.8];
    let design = Data::from_iter((0..60).map(|i| f64::from(i % 5) - 2.0));
    let data =
        Model::new(family.clone(), truth).unwrap().sample_given(&design, &mut rng(1)).unwrap();
    let fit = Estimator::new(family.clone(), gamma(0.2))
        .start(Start::At(truth.into()))
        .fit(&data)
        .unwrap();
    let bare = Estimator::new(Bare(family), KullbackLeibler)
        .start(Start::At(truth.into()))
        .fit(&data)
        .unwrap();
    let plain = mle(fit.family().clone(), &data).unwrap();
    assert_each_close(&plain.std_errors().unwrap(), &bare.std_errors().unwrap(), 1e-3);
    for ((found, error), truth) in fit.estimate().iter().zip(fit.std_errors().unwrap()).zip(truth) {
        assert!((found - truth).abs() < 3.0 * error, "{fit}");
    }
    assert_refused(
        Regression::new(Watson::new(3).unwrap(), "axis", ["x"]),
        &["`axis`", "no constraint joins"],
    );
}

#[test]
fn the_origin_and_unit_of_a_column_do_not_matter() {
    for model in [Simulated::poisson(2, 5.0), Simulated::logistic(2), Simulated::gamma(2)] {
        let model = model.unwrap();
        let rows = model.sample(200, Errors::Leverage, 3).unwrap().to_vec();
        let at = |origin: f64, unit: f64| {
            let data =
                Data::from_rows(rows.chunks(3).map(|row| [origin + unit * row[0], row[1], row[2]]))
                    .unwrap();
            let fit =
                Tuner::new(model.family.clone(), Gamma::new).automatic(&data).unwrap().into_fit();
            let predicted = fit.predict(&[origin + unit, 0.5]).unwrap().pop().unwrap();
            let (low, high) = predicted.interval(0.95).unwrap();
            [
                fit.divergence().tuning(),
                fit.estimate()[1] * unit,
                fit.std_errors().unwrap()[1] * unit,
                low,
                high,
            ]
        };
        for (origin, unit) in [(1.7e9, 100.0), (1.7e12, 1e4), (0.0, 1e-120), (0.0, 1e120)] {
            assert_each_close(&at(origin, unit), &at(0.0, 1.0), 1e-4);
        }
    }
}

#[test]
fn collinear_columns_are_named() {
    let rows = |third: fn(f64, f64) -> f64| {
        let row = |i: i32| (f64::from(i % 7), f64::from(i % 4));
        Data::from_rows((0..40).map(|i| {
            [row(i).0, f64::from(i % 3), row(i).1, third(row(i).0, row(i).1), f64::from(i % 5)]
        }))
        .unwrap()
    };
    let family = glm::poisson(["men", "site", "women", "all"]).unwrap();
    let tuner = Tuner::new(family.clone(), Gamma::new);
    let error = assert_refused(
        tuner.automatic(&rows(|x, y| x + y)),
        &["`all` is collinear with `men`, `women`;"],
    );
    assert_eq!(mle(family, &rows(|x, y| x + y)).unwrap_err(), error);
    assert_refused(tuner.automatic(&rows(|_, _| 0.1)), &["`all` is constant"]);
}

#[test]
fn separation_names_its_columns() {
    let fails = |response: fn([f64; 3], bool) -> bool, origin: f64| {
        let mut rng = rng(5);
        let rows = (0..120).map(|i| {
            let x = [rng.random(), rng.random(), f64::from(i % 15 == 0)];
            [origin + 1e3 * x[0], x[1], x[2], f64::from(response(x, rng.random()))]
        });
        let family = glm::logistic(["time", "dose", "rare"]).unwrap();
        let data = Data::from_rows(rows).unwrap();
        let errors = [
            mle(family.clone(), &data).unwrap_err(),
            Estimator::new(family.clone(), beta(0.3)).fit(&data).unwrap_err(),
            Tuner::new(family, Gamma::new).automatic(&data).unwrap_err(),
        ];
        errors.map(|error| match error {
            Error::Separated { mut columns, given_up: 0, .. } => {
                columns.sort();
                columns.join(" ")
            }
            other => other.to_string(),
        })
    };
    for origin in [0.0, 1.7e9] {
        assert_eq!(fails(|x, _| x[1] > 0.4, origin), ["dose"; 3]);
        assert_eq!(fails(|x, _| x[0] > x[1], origin), ["dose time"; 3]);
        assert_eq!(fails(|x, coin| coin || x[2] == 1.0, origin), ["rare"; 3]);
    }
    // A level whose counts are all 0 is the same fault.
    let counts = Data::from_rows((0..40).map(|i| [i % 2, (1 - i % 2) * (i % 7)])).unwrap();
    assert_refused(
        mle(glm::poisson(["level"]).unwrap(), &counts),
        &["`level` separates", "`mean`"],
    );
}

#[test]
fn a_robust_fit_that_separates_the_rows_never_passes_in_silence() {
    // Only two rows, near the border, keep the classes from being separated.
    let response = |i: i32| f64::from((i >= 30) != (i == 24 || i == 35));
    let data = Data::from_rows((0..60).map(|i| [f64::from(i), response(i)])).unwrap();
    let family = glm::logistic(["x"]).unwrap();
    let error = Estimator::new(family.clone(), gamma(1.0)).fit(&data).unwrap_err();
    assert!(
        error.to_string().contains("once 2 rows are set aside") && error.is_collapse(),
        "{error}"
    );
    let tuned = Tuner::new(family.clone(), Gamma::new).automatic(&data).unwrap();
    assert!(tuned.fit().estimate()[1] < 1.5 * mle(family, &data).unwrap().estimate()[1]);

    let model = Simulated::logistic(3).unwrap();
    let [steep, unwarned] = rates(60, |seed| {
        let fit = Estimator::new(model.family.clone(), gamma(1.0))
            .fit(&model.sample(200, Errors::None, seed).unwrap());
        let steep = fit.ok().filter(|fit| norm(fit.estimate()) > 6.0 * norm(&model.truth));
        let is_unwarned = |fit: &Fit<_, _>| {
            fit.warnings().iter().all(|own| own.kind() != WarningKind::NearSeparation)
        };
        [steep.is_some(), steep.as_ref().is_some_and(is_unwarned)]
    });
    assert!(steep > 0.0 && unwarned == 0.0, "{steep} {unwarned}");
}

#[test]
fn wild_covariates_are_outliers_and_no_fault() {
    for model in Simulated::all().unwrap() {
        let mut rows = model.sample(150, Errors::None, 4).unwrap().to_vec();
        let width = rows.len() / 150;
        let clean = Data::from_slice(&rows[3 * width..], width).unwrap().into_owned();
        // A missing-value code, a misplaced decimal point and a corrupt number.
        for (row, x) in [-9999.0, 120.0, 1e30].into_iter().enumerate() {
            rows[row * width] = x;
            rows[row * width + 3] = if width == 4 && model.name == "Logistic" {
                f64::from(x < 0.0)
            } else if width == 4 {
                3.0
            } else {
                rows[row * width + 3]
            };
        }
        let data = Data::from_vec(rows, width).unwrap();
        let estimator = Estimator::new(model.family.clone(), gamma(0.3));
        let (fit, expected) = (estimator.fit(&data).unwrap(), estimator.fit(&clean).unwrap());
        assert_close(fit.estimate(), expected.estimate(), 1e-2);
        assert!(fit.outliers().unwrap().starts_with(&[0, 1, 2]), "{model:?}");
        assert_close(&fit.std_errors().unwrap(), &expected.std_errors().unwrap(), 0.05);
    }
}

#[test]
fn a_tenth_of_gross_errors_is_resisted_by_default() {
    // The bounds are `glmrob`'s mean squared errors in the book's table. The sphere's is a third of the likelihood's.
    let [poisson, logistic, gamma, _, sphere] = Simulated::all().unwrap();
    let settings = [
        (&poisson, Errors::Responses, 0.0146),
        (&poisson, Errors::Leverage, 0.111),
        (&logistic, Errors::Leverage, 3.35),
        (&gamma, Errors::Responses, 0.0116),
        (&gamma, Errors::Leverage, 0.148),
        (&sphere, Errors::Responses, 107.0),
        (&sphere, Errors::Leverage, 22.0),
    ];
    for (model, errors, bound) in settings {
        let tuner = Tuner::new(model.family.clone(), Gamma::new);
        let error = |seed| {
            let fit =
                tuner.automatic(&model.sample(200, errors, seed).unwrap()).unwrap().into_fit();
            model.squared_error(fit.estimate()) / 12.0
        };
        let found: f64 = (5000..5012).map(error).sum();
        assert!(found < bound, "{found} for {model:?} with {errors:?}");
    }
}

#[test]
fn predictions_match_the_formulas_of_a_linear_model() {
    // R's `predict(lm(distance ~ speed), interval = …)` at a speed of 21.
    let data = data::table("cars").unwrap();
    let general = mle(Regression::new(Normal::new(), "mean", ["speed"]).unwrap(), &data).unwrap();
    let linear = mle(LinearRegression::new(1), &data).unwrap();
    for inference in [general.model_inference(), linear.model_inference()] {
        let mean: [f64; 2] = inference.predict(&[21.0]).unwrap()[0].interval(0.95).unwrap().into();
        assert_each_close(&mean, &[58.5973838, 71.4055943], 1e-4);
        let new: [f64; 2] = inference.prediction_interval(&[21.0], 0.95).unwrap().into();
        assert_each_close(&new, &[33.4225736, 96.5804045], 1e-2);
    }
    assert_refused(general.predict(&[1.0, 2.0]), &["number of covariates"]);
    assert_refused(general.predict(&[f64::NAN]), &["finite"]);
}

#[test]
fn a_prediction_of_counts_is_formed_on_the_scale_of_the_link() {
    let data = data::columns("epilepsy", &["baseline", "treated", "seizures"]).unwrap();
    let fit = mle(glm::poisson(["baseline", "treated"]).unwrap(), &data).unwrap();
    // R's `glm` gives the predictor, its standard error, and the test of both slopes.
    let mean = &fit.model_inference().predict(&[10.0, 1.0]).unwrap()[0];
    assert_each_close(
        &[mean.value().ln(), mean.std_error() / mean.value()],
        &[3.31143091, 0.0352197114],
        1e-6,
    );
    let test = fit.model_inference().test_zero(&["mean:baseline", "mean:treated"]).unwrap();
    assert_relative_eq!(test.statistic(), 2058.39042, max_relative = 1e-6);
    let (low, high) = fit.model_inference().prediction_interval(&[10.0, 1.0], 0.95).unwrap();
    assert_abs_diff_eq!(&[low, high][..], &[18.0, 38.0][..], epsilon = 1.0);
    assert_refused(fit.inference().test_zero(&["mean:age"]), &["`mean:age`", "mean:baseline"]);

    let snails =
        mle(Regression::new(vmf(2), "xi", ["distance"]).unwrap(), &data::periwinkles().unwrap())
            .unwrap();
    let names =
        Vec::from_iter(snails.predict(&[50.0]).unwrap().iter().map(|own| own.name().to_owned()));
    assert_eq!(names, ["xi[0]", "xi[1]", "kappa", "direction"]);
    assert_refused(snails.inference().prediction_interval(&[50.0], 0.9), &["not one number"]);
}

#[test]
fn the_qq_points_of_a_true_binary_model_lie_on_the_diagonal() {
    let model = Simulated::logistic(2).unwrap();
    let fit = mle(model.family.clone(), &model.sample(3000, Errors::None, 1).unwrap()).unwrap();
    let points = fit.qq_points().unwrap();
    assert!(points[..2900].iter().all(|point| (point.observed - point.expected).abs() < 0.1));
}

#[test]
fn weights_threads_and_saving_change_nothing() {
    let data = data::columns("ships", &["year", "period", "log_months", "incidents"]).unwrap();
    let family = glm::poisson(["year", "period"]).unwrap().offset("mean", "log_months").unwrap();
    let estimator = Estimator::new(family.link("mean", mindiv::link::Log).unwrap(), beta(0.25));
    let counts = Vec::from_iter((0..data.len()).map(|row| (row % 3) as f64));
    let repeated = Vec::from_iter((0..data.len()).flat_map(|row| vec![row; row % 3]));
    let expected = estimator.fit(&data.select(&repeated).unwrap()).unwrap();
    let fit = estimator.fit(&data.with_frequencies(counts).unwrap()).unwrap();
    assert_each_close(fit.estimate(), expected.estimate(), 1e-9);
    assert_each_close(&fit.std_errors().unwrap(), &expected.std_errors().unwrap(), 1e-7);

    let loaded = Fit::<Regression<Poisson>, Beta>::from_json(&fit.to_json().unwrap()).unwrap();
    assert_eq!(
        (loaded.parameter_names(), loaded.covariance()),
        (fit.parameter_names(), fit.covariance())
    );

    let model = Simulated::poisson(3, 5.0).unwrap();
    let many = model.sample(20_000, Errors::Leverage, 1).unwrap();
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            Estimator::new(model.family.clone(), gamma(0.5)).fit(&many).unwrap().covariance()
        })
    });
    assert_eq!(one, three);
}

#[test]
fn mistakes_in_building_one_are_refused() {
    struct Own;
    impl Link for Own {
        fn predictor(&self, value: f64) -> f64 {
            value.log2()
        }
        fn inverse(&self, eta: f64) -> [f64; 3] {
            [0, 1, 2].map(|order| eta.exp2() * std::f64::consts::LN_2.powi(order))
        }
    }
    let counts = || glm::poisson(["x"]).unwrap();
    assert_refused(Regression::new(Poisson::new(), "rate", ["x"]), &["`rate`", "one of mean"]);
    assert_refused(glm::poisson(["x", "x"]), &["`x`", "once"]);
    assert_refused(counts().and("mean", ["z"]), &["no predictor yet"]);
    assert_refused(counts().offset("size", "z"), &["`size`", "one with a predictor: mean"]);
    assert_refused(counts().offset("mean", "z").unwrap().offset("mean", "w"), &["offsets"]);
    let own = mle(
        counts().link("mean", Own).unwrap(),
        &Data::from_rows([[0, 1], [0, 3], [1, 7], [1, 9]]).unwrap(),
    )
    .unwrap();
    assert_each_close(own.estimate(), &[1.0, 2.0], 1e-9);
    assert_refused(own.to_json(), &["`Own`", "built-in"]);
    assert_refused(
        mle(glm::binomial(["x"]).unwrap(), &Data::from_rows([[0, 5, 6], [1, 5, 2]]).unwrap()),
        &["row 1", "0 to 5"],
    );
}
