//! Why the likelihood of censored rows has no maximum.

use nalgebra::DMatrix;

use crate::{
    Data, Error,
    exec::Rows,
    family::{Predictor, Scale, Spec},
};

/// The `error` of a fit, or what the censoring shows to be its cause.
pub(crate) fn blame_censoring(spec: &Spec<'_>, rows: &Rows<'_>, error: Error) -> Error {
    let is_of_input = matches!(
        error,
        Error::BadRow { .. } | Error::InPartition { .. } | Error::InvalidArgument { .. }
    );
    let (Some(complete), [branch]) = (spec.completed(), spec.branches()) else { return error };
    if is_of_input || rows.uncensored(spec).is_some() {
        return error;
    }
    // A sample of the partitions may lack a level's few events.
    let data = rows.at_hand();
    let is_whole = data.len() >= rows.size().present;
    let design = branch.by_row.as_ref().map(|own| &own.design).filter(|_| is_whole);
    let level = design.into_iter().flat_map(|own| own.predictors.iter().map(move |predictor| (own, predictor))).find_map(|(design, predictor)| {
        let names = without_events(complete, &data, predictor)?.into_iter().map(|j| format!("`{}`", design.columns[j]));
        Some(Error::degenerate(format_args!(
            "no event was seen among the rows that are set apart by {}, so their `{}` has no estimate; merge that level with another, or leave its rows out",
            Vec::from_iter(names).join(", "),
            predictor.parameter
        )))
    });
    let seen = match error {
        Error::ExactFit { rows, total, .. } if rows == total => Some(rows),
        _ if is_whole && spec.covariates == 0 && spec.size() > 1.0 => at_one_point(complete, &data),
        _ => None,
    };
    let spread = spec.layout.scales().into_iter().position(|own| own == Scale::Log).unwrap_or(0);
    let shrunk = |count: usize| {
        let seen = if count == 1 {
            "the one value that was".into()
        } else {
            format!("the {count} values that were")
        };
        let cause = format_args!(
            "the likelihood grows without end as the density shrinks onto {seen} seen"
        );
        Error::unbounded(spec.layout.names().swap_remove(spread), cause)
    };
    level.or_else(|| seen.map(shrunk)).unwrap_or(error)
}

/// How many values were seen, if they are all one point and every range holds it.
fn at_one_point(complete: &Spec<'_>, data: &Data<'_>) -> Option<usize> {
    let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
    data.for_each_row(|row, weight| {
        if weight > 0.0 {
            (low, high) = (low.max(row[0]), high.min(row[1]))
        }
    });
    (low == high)
        .then(|| complete.imputed_rows(data, true).observations() as usize)
        .filter(|&seen| seen > 0)
}

/// The columns of a change of the coefficients that moves only censored rows, and each of them towards its open end.
fn without_events(
    complete: &Spec<'_>,
    data: &Data<'_>,
    predictor: &Predictor,
) -> Option<Vec<usize>> {
    let (mut closed, mut open) = (Vec::new(), Vec::new());
    data.for_each_row(|row, weight| {
        let ([low, high], bounds) =
            (complete.ends(row), complete.bounds(&row[..complete.covariates]));
        let side = f64::from(high == bounds.1) - f64::from(low == bounds.0);
        let terms = [1.0].into_iter().chain(predictor.columns.iter().map(|&j| row[j]));
        match weight > 0.0 {
            true if low == high || (low > bounds.0 && high < bounds.1) => closed.extend(terms),
            true => open.extend(terms.map(|x| side * x)),
            false => {}
        }
    });
    let size = 1 + predictor.columns.len();
    let [closed, open] =
        [closed, open].map(|own| DMatrix::from_row_slice(own.len() / size, size, &own));
    let noise = f64::EPSILON.sqrt();
    // Each column less its projection on those before it. One of which nothing is left gives a change.
    let mut basis: Vec<[DMatrix<f64>; 2]> = Vec::new();
    for j in 0..size {
        let mut rest = closed.columns(j, 1).into_owned();
        let mut change = DMatrix::from_fn(size, 1, |i, _| f64::from(i == j));
        for [unit, own] in &basis {
            let along = unit.dot(&rest);
            (rest, change) = (rest - unit * along, change - own * along);
        }
        let length = rest.norm();
        if length > noise * closed.column(j).norm() {
            basis.push([rest / length, change / length]);
            continue;
        }
        let moves = &open * &change;
        let least = noise * moves.amax();
        if least > 0.0 && (moves.min() > -least || moves.max() < least) {
            let columns = (1..size).filter(|&i| {
                (change[i] * open.column(i).amax().max(closed.column(i).amax())).abs() > least
            });
            return Some(Vec::from_iter(columns.map(|i| predictor.columns[i - 1])))
                .filter(|own| !own.is_empty());
        }
    }
    None
}
