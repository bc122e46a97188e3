//! A fit, together with the array that it borrows.

use std::sync::Arc;

use mindiv::{Divergence, Estimate, Flags, Result, catalogue};
use pyo3::prelude::*;

use crate::{
    scoring::Scoring,
    table::{Table, bytes},
    work::Stop,
};

type Borrowing<'a> = catalogue::Fitted<'a>;

self_cell::self_cell!(
    struct Cell {
        owner: Option<Table>,
        #[covariant]
        dependent: Borrowing,
    }
);

/// A name, an estimate, its standard error and the ends of its interval.
type Figure = (String, f64, f64, f64, f64);
/// A kind, a message, the rows that it names and the other estimate.
type Doubt = (&'static str, String, Vec<usize>, Option<Vec<f64>>);

#[pyclass(frozen)]
pub(crate) struct Fitted {
    cell: Arc<Cell>,
    stop: Stop,
}

impl Fitted {
    pub(crate) fn new(
        table: Option<Table>,
        stop: Stop,
        fit: impl for<'a> FnOnce(&'a Option<Table>) -> Result<Borrowing<'a>>,
    ) -> Result<Self> {
        Ok(Self { cell: Arc::new(Cell::try_new(table, fit)?), stop })
    }

    fn fitted(&self) -> &Borrowing<'_> {
        self.cell.borrow_dependent()
    }

    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Borrowing<'_>) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let cell = self.cell.clone();
        self.stop.run(py, move || work(cell.borrow_dependent()))
    }
}

#[pymethods]
impl Fitted {
    fn estimate(&self) -> Vec<f64> {
        self.fitted().fit().estimate().into()
    }

    fn names(&self) -> Vec<String> {
        self.fitted().fit().parameter_names()
    }

    fn tuning(&self) -> f64 {
        self.fitted().fit().divergence().tuning()
    }

    fn observations(&self) -> f64 {
        self.fitted().fit().observations()
    }

    fn components(&self) -> Option<usize> {
        self.fitted().component_count().map(|count| count.components())
    }

    fn path(&self) -> Vec<(f64, Option<f64>)> {
        self.fitted().path().iter().map(|point| (point.tuning(), point.criterion())).collect()
    }

    fn covariance(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        self.run(py, |own| Ok(bytes(own.fit().covariance()?.as_slice())))
    }

    /// Each entry of the estimate if `with_entries`, and then each derived quantity.
    fn figures(&self, py: Python<'_>, level: f64, with_entries: bool) -> PyResult<Vec<Figure>> {
        let figure = move |own: Estimate| {
            let (low, high) = own.interval(level)?;
            Ok((own.name().into(), own.value(), own.std_error(), low, high))
        };
        self.run(py, move |own| {
            let fit = own.fit();
            let derived =
                || fit.model().derived().iter().map(|own| fit.quantity(own.name())).collect();
            let estimates = if with_entries { fit.inference().quantities() } else { derived() };
            estimates?.into_iter().map(figure).collect()
        })
    }

    fn warnings(&self, py: Python<'_>) -> PyResult<Vec<Doubt>> {
        self.run(py, |own| {
            let doubt = |own: &mindiv::Warning| {
                (
                    own.kind().name(),
                    own.message().into(),
                    own.rows().into(),
                    own.estimate().map(Vec::from),
                )
            };
            Ok(own.fit().warnings().iter().map(doubt).collect())
        })
    }

    fn outliers(&self, py: Python<'_>, rate: Option<f64>) -> PyResult<Vec<u8>> {
        self.run(py, move |own| Ok(bytes(&own.fit().outliers_with(flags(rate)?)?)))
    }

    fn cutoff(&self, py: Python<'_>, rate: Option<f64>) -> PyResult<(f64, Option<f64>)> {
        self.run(py, move |own| own.fit().flag_cutoff(flags(rate)?))
    }

    fn has_calibrated_flags(&self, py: Python<'_>) -> PyResult<bool> {
        self.run(py, |own| own.fit().has_calibrated_flags())
    }

    fn has_steady_flags(&self) -> bool {
        self.fitted().fit().has_steady_flags()
    }

    /// One column after another.
    fn influences(&self, py: Python<'_>, table: &Table) -> PyResult<Vec<u8>> {
        let table = table.clone();
        self.run(py, move |own| Ok(bytes(own.fit().influences(&table.data()?)?.as_slice())))
    }

    fn efficiency(&self, py: Python<'_>) -> PyResult<f64> {
        self.run(py, |own| own.fit().efficiency())
    }

    fn contaminated_share(&self, py: Python<'_>) -> PyResult<f64> {
        self.run(py, |own| own.fit().contaminated_share())
    }

    fn scoring(&self, py: Python<'_>, rate: Option<f64>) -> PyResult<Scoring> {
        let scoring = self.run(py, move |own| own.scoring_with(flags(rate)?))?;
        Ok(Scoring { scoring, stop: self.stop.clone() })
    }
}

fn flags(rate: Option<f64>) -> Result<Flags> {
    rate.into_iter().try_fold(Flags::new(), Flags::rate)
}
