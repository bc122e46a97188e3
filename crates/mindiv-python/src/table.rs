//! Rows that lie in a NumPy array's own memory.

use mindiv::{Data, Error, Result, catalogue::Coordinates};
use pyo3::prelude::*;
use pyo3_bytes::PyBytes as Buffer;

use crate::errors::raised;

/// Numbers as the bytes that `numpy.frombuffer` reads.
pub(crate) fn bytes<T: bytemuck::Pod>(values: &[T]) -> Vec<u8> {
    bytemuck::cast_slice(values).to_vec()
}

pub(crate) fn numbers<T: bytemuck::Pod>(buffer: &Buffer) -> Result<&[T]> {
    let misaligned = |_| Error::invalid("the array", "not aligned in memory", "aligned; copy it");
    if buffer.as_slice().is_empty() {
        return Ok(&[]);
    }
    bytemuck::try_cast_slice(buffer.as_slice()).map_err(misaligned)
}

/// It keeps the array alive, and copies none of it.
#[pyclass(frozen)]
#[derive(Clone)]
pub(crate) struct Table {
    values: Buffer,
    is_single: bool,
    #[pyo3(get)]
    width: usize,
    is_normalized: bool,
    weights: Option<(Buffer, bool)>,
}

#[pymethods]
impl Table {
    /// `weights` comes with whether they are frequencies.
    #[new]
    fn new(
        values: Buffer,
        is_single: bool,
        width: usize,
        is_normalized: bool,
        weights: Option<(Buffer, bool)>,
    ) -> Self {
        Self { values, is_single, width, is_normalized, weights }
    }

    /// The unit vectors that the rows give in this convention, and their dimension.
    fn directions(&self, coords: &str) -> PyResult<(Vec<u8>, usize)> {
        let directions = || coords.parse::<Coordinates>()?.directions(self.data()?);
        directions().map(|own| (bytes(&own.to_vec()), own.width())).map_err(raised)
    }
}

impl Table {
    pub(crate) fn data(&self) -> Result<Data<'_>> {
        let data = match self.is_single {
            true => Data::from_slice(numbers::<f32>(&self.values)?, self.width)?,
            false => Data::from_slice(numbers::<f64>(&self.values)?, self.width)?,
        };
        let data = if self.is_normalized { data.normalized() } else { data };
        let Some((weights, are_frequencies)) = &self.weights else { return Ok(data) };
        match numbers::<f64>(weights)? {
            // The library refuses rows of which none has weight, but a partition may be such.
            weights if weights.iter().all(|&weight| weight == 0.0) => data.select(&[]),
            weights if *are_frequencies => data.with_frequencies(weights),
            weights => data.with_weights(weights),
        }
    }
}
