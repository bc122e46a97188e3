//! Nestings that must change nothing, or must be the same model, on seeded draws from several families.

use mindiv::classical::{LogNormal, NegativeBinomial};

use crate::{common::*, models::*};

/// Each with its parameters, and the one that a regression drives.
fn families() -> Vec<(Any, Vec<f64>, &'static str)> {
    vec![
        (any(Normal::new()), vec![3.0, 2.0], "mean"),
        (any(Weibull::new()), vec![2.5, 40.0], "scale"),
        (any(LogNormal::new()), vec![1.0, 0.5], "meanlog"),
        (any(GammaDistribution::new()), vec![4.0, 0.3], "scale"),
        (any(Poisson::new()), vec![6.0], "mean"),
        (any(NegativeBinomial::new()), vec![8.0, 0.4], "mean"),
    ]
}

/// Models with branches or predictors, each with its parameters.
fn nestings() -> Vec<(Any, Vec<f64>)> {
    let (normal, poisson) = (any(Normal::new()), any(Poisson::new()));
    let line = regression(normal.clone(), "mean");
    vec![
        (regression(any(Weibull::new()), "scale"), vec![2.0, 0.7, 3.0]),
        (regression(poisson.clone(), "mean"), vec![1.5, 0.8]),
        (mixture(normal.clone(), 2), vec![0.65, 0.35, 0.0, 1.0, 5.0, 1.5]),
        (mixture(poisson, 2), vec![0.6, 0.4, 3.0, 15.0]),
        (mixture(line, 2), vec![0.6, 0.4, 0.0, 3.0, 0.3, 1.0, -3.0, 0.4]),
        (sharing(normal, "sd"), vec![0.65, 0.35, 0.0, 4.0, 1.0]),
    ]
}

/// Calls `law` with each of these models, some rows from it, and each divergence's fit to them.
fn for_each_fit(models: impl IntoIterator<Item = (Any, Vec<f64>)>, law: impl Fn(&Any, &AnyFit)) {
    for (seed, (family, theta)) in (0..).zip(models) {
        let rows = drawn(&family, &theta, 160, &mut rng(seed));
        divergences().iter().for_each(|divergence| law(&family, &fit(&family, divergence, &rows)));
    }
}

fn all() -> impl Iterator<Item = (Any, Vec<f64>)> {
    families().into_iter().map(|own| (own.0, own.1)).chain(nestings())
}

fn refit(family: &Any, like: &AnyFit) -> AnyFit {
    fit(family, like.divergence(), like.data())
}

#[test]
fn a_mixture_of_one_component_changes_nothing() {
    let unmixed = all().filter(|own| !own.0.name().contains("mixture"));
    for_each_fit(unmixed, |family, plain| {
        assert_same(&refit(&mixture(family.clone(), 1), plain), plain)
    });
}

#[test]
fn a_regression_on_an_intercept_changes_nothing() {
    for (family, theta, driven) in families() {
        for_each_fit([(family, theta)], |family, plain| {
            let constant = any(Regression::new(family.clone(), driven, [""; 0]).unwrap());
            for own in refit(&constant, plain).predict(&[]).unwrap() {
                let expected = plain.quantity(own.name()).unwrap();
                assert_each_close(
                    &[own.value(), own.std_error()],
                    &[expected.value(), expected.std_error()],
                    1e-6,
                );
            }
        });
    }
}

#[test]
fn ranges_of_no_width_change_nothing() {
    for_each_fit(all().filter(|own| !own.0.support().is_discrete()), |family, plain| {
        let (family, ranges) = (censored(family.clone()), cut_at(plain.data(), f64::INFINITY));
        let same = fit(&family, plain.divergence(), &ranges);
        assert_same(&same, plain);
        assert_eq!(same.outliers().unwrap(), plain.outliers().unwrap());

        // One row that tells nothing sends all of them through the terms of ranges.
        let mut rows = ranges.to_vec();
        rows.extend(
            vec![0.0; family.covariates()].into_iter().chain([f64::NEG_INFINITY, f64::INFINITY]),
        );
        let mut weights = vec![1.0; ranges.len() + 1];
        weights[ranges.len()] = 1e-9;
        let rows = Data::from_vec(rows, ranges.width()).unwrap().with_weights(weights).unwrap();
        assert_same(&fit(&family, plain.divergence(), &rows), plain);
    });
}

#[test]
fn a_truncation_to_the_whole_support_changes_nothing() {
    for_each_fit(all(), |family, plain| {
        let same = refit(&above(family.clone(), -1e6), plain);
        assert_same(&same, plain);
        assert_eq!(same.outliers().unwrap(), plain.outliers().unwrap());
    });
}

#[test]
fn holding_a_parameter_at_its_estimate_leaves_the_others() {
    for_each_fit(all().filter(|own| own.1.len() > 1), |family, plain| {
        let mut first = 0;
        for parameter in family.parameters() {
            let mut others = plain.estimate().to_vec();
            let values = Vec::from_iter(others.drain(first..first + parameter.entries()));
            first += values.len();
            let held = refit(&fixed(family.clone(), parameter.name(), &values), plain);
            assert_close(held.estimate(), &others, 1e-6);
            assert!(held.std_errors().unwrap().iter().all(|error| *error > 0.0));
        }
    });
}

#[test]
fn censoring_commutes_with_the_other_nodes() {
    let weibull = any(Weibull::new());
    let nodes: [(Node<'_>, &[f64]); 5] = [
        (&|own| regression(own, "scale"), &[2.0, 0.5, 3.0]),
        (&|own| mixture(own, 2), &[0.6, 0.4, 6.0, 3.0, 8.0, 9.0]),
        (&|own| sharing(own, "shape"), &[0.6, 0.4, 3.0, 9.0, 7.0]),
        (&|own| above(own, 4.0), &[2.0, 8.0]),
        (&|own| fixed(own, "shape", &[2.0]), &[8.0]),
    ];
    for (seed, (node, theta)) in (0..).zip(nodes) {
        let rows = cut_at(&drawn(&node(weibull.clone()), theta, 160, &mut rng(seed)), 9.5);
        let [outside, inside] = [censored(node(weibull.clone())), node(censored(weibull.clone()))];
        for divergence in &divergences() {
            let expected = fit(&outside, divergence, &rows);
            assert_recovers(&expected, theta, 4.0);
            assert_same(&fit(&inside, divergence, &rows), &expected);
        }
    }
}

#[test]
fn a_regression_commutes_with_a_truncation_and_with_holding() {
    let normal = any(Normal::new());
    let nodes: [(Node<'_>, &[f64]); 2] = [
        (&|own| above(own, 0.0), &[1.0, 1.0, 1.0]),
        (&|own| fixed(own, "sd", &[1.3]), &[1.0, 1.0]),
    ];
    for (node, theta) in nodes {
        for_each_fit([(node(regression(normal.clone(), "mean")), theta.into())], |_, outside| {
            assert_same(&refit(&regression(node(normal.clone()), "mean"), outside), outside);
        });
    }
}

#[test]
fn a_regression_of_every_component_is_a_mixture_of_regressions() {
    let normal = any(Normal::new());
    let each = Regression::new(mixture(normal, 2), "components[0].mean", ["x"]).unwrap();
    let each = any(each.and("components[1].mean", ["x"]).unwrap());
    for_each_fit([nestings().swap_remove(4)], |_, lines| {
        let found = refit(&each, lines);
        let theta = found.estimate();
        let mut order = [4, 5, 0, 1, 6, 2, 3, 7];
        if theta[4] < theta[5] {
            order = [5, 4, 2, 3, 7, 0, 1, 6];
        }
        assert_each_close(&order.map(|i| theta[i]), lines.estimate(), 1e-6);
    });
}

/// The sandwich must be the derivative of the estimate in the weight of a row, whatever bends its coordinates have.
#[test]
fn the_influence_of_a_row_is_what_its_weight_does_to_the_estimate() {
    let (normal, gamma) = (any(Normal::new()), any(GammaDistribution::new()));
    let poisson = regression(any(Poisson::new()), "mean");
    let truncated = above(mixture(normal.clone(), 2), -0.5);
    let models = [
        (
            sharing(any(vmf(3)), "kappa"),
            mixture(any(vmf(3)), 2),
            vec![0.6, 0.4, 0.0, 0.0, 30.0, 12.0, 0.0, 0.0],
        ),
        (sharing(gamma.clone(), "shape"), mixture(gamma, 2), vec![0.6, 0.4, 30.0, 0.1, 15.0, 1.0]),
        (
            fixed(mixture(normal.clone(), 2), "components[0].mean", &[0.4]),
            mixture(normal, 2),
            vec![0.6, 0.4, 0.0, 1.0, 5.0, 1.0],
        ),
        (truncated.clone(), truncated, vec![0.6, 0.4, 0.0, 1.0, 4.0, 1.0]),
        (mixture(poisson.clone(), 2), mixture(poisson, 2), vec![0.6, 0.4, 1.0, 0.8, 3.0, -0.5]),
    ];
    for (seed, (family, source, theta)) in (0..).zip(models) {
        let rows = drawn(&source, &theta, 200, &mut rng(seed));
        for divergence in divergences() {
            let plain = fit(&family, &divergence, &rows);
            let near = Estimator::new(family.clone(), divergence)
                .start(Start::At(plain.estimate().into()));
            let [more, less] = [1.01, 0.99].map(|weight| {
                let weights =
                    Vec::from_iter((0..200).map(|row| if row == 7 { weight } else { 1.0 }));
                near.fit(&rows.clone().with_weights(weights).unwrap()).unwrap().estimate().to_vec()
            });
            let change = Vec::from_iter(more.iter().zip(less).map(|(x, y)| (x - y) / 0.02 * 200.0));
            assert_close(&plain.influence(&rows.row(7).unwrap()).unwrap(), &change, 1e-4);
        }
    }
}
