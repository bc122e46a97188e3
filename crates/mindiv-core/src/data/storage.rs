//! Where the numbers of a [`Data`](super::Data) live.

use std::{fmt, ops::Range, sync::Arc};

use num_traits::AsPrimitive;

use crate::math::simd::{self, Stored};

/// A number type that [`Data`](super::Data) can borrow: `f64` or `f32`.
pub trait Element: AsPrimitive<f64> + sealed::Sealed {}

impl Element for f64 {}
impl Element for f32 {}

pub(super) mod sealed {
    use super::Storage;

    #[derive(Debug)]
    pub struct Borrowed<'a>(pub(in crate::data) Storage<'a>);

    pub trait Sealed: Sized {
        fn storage(values: &[Self]) -> Borrowed<'_>;
    }

    impl Sealed for f64 {
        fn storage(values: &[Self]) -> Borrowed<'_> {
            Borrowed(Storage::Double(values))
        }
    }

    impl Sealed for f32 {
        fn storage(values: &[Self]) -> Borrowed<'_> {
            Borrowed(Storage::Single(values))
        }
    }
}

#[derive(Clone)]
pub(super) enum Storage<'a> {
    Double(&'a [f64]),
    Single(&'a [f32]),
    /// A `Vec` inside the `Arc`, because `Arc<[f64]>` would copy the caller's numbers.
    Owned(Arc<Vec<f64>>),
}

impl Storage<'_> {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Double(values) => values.len(),
            Self::Single(values) => values.len(),
            Self::Owned(values) => values.len(),
        }
    }

    pub(super) fn stored(&self, range: Range<usize>) -> Stored<'_> {
        match self {
            Self::Double(values) => Stored::Double(&values[range]),
            Self::Owned(values) => Stored::Double(&values[range]),
            Self::Single(values) => Stored::Single(&values[range]),
        }
    }

    /// The numbers in `range`, scaled to rows of unit length if `unit_rows` gives their width.
    pub(super) fn read<'s>(
        &'s self,
        range: Range<usize>,
        unit_rows: Option<usize>,
        scratch: &'s mut Vec<f64>,
    ) -> &'s [f64] {
        match (self.stored(range), unit_rows) {
            (Stored::Double(values), None) => return values,
            (Stored::Double(values), Some(_)) => values.clone_into(scratch),
            (Stored::Single(values), _) => {
                scratch.resize(values.len(), 0.0);
                simd::widen(simd::level(), values, scratch);
            }
        }
        if let Some(width) = unit_rows {
            simd::normalize_rows(simd::level(), scratch, width);
        }
        scratch
    }

    pub(super) fn into_owned(self) -> Storage<'static> {
        Storage::Owned(match self {
            Self::Double(values) => values.to_vec().into(),
            Self::Single(values) => Arc::new(values.iter().map(|v| v.as_()).collect()),
            Self::Owned(values) => values,
        })
    }
}

impl fmt::Debug for Storage<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{} numbers]", self.len())
    }
}
