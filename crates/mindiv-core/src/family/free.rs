//! The free coordinate of a bounded number: the logarithm of its distance from one bound, or its logit between two.

/// A function's value with its first two derivatives.
pub(crate) type Jet = [f64; 3];

/// `outer` of `inner`, where `outer` is given at the value of `inner`.
pub(crate) fn compose([value, slope, bend]: Jet, inner: Jet) -> Jet {
    [value, slope * inner[1], bend * inner[1] * inner[1] + slope * inner[2]]
}

/// How a number is made free of its bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Free {
    Plain,
    Above(f64),
    Below(f64),
    Between(f64, f64),
}

impl Free {
    pub(crate) const LOG: Self = Self::Above(0.0);
    pub(crate) const LOGIT: Self = Self::Between(0.0, 1.0);

    pub(super) fn within([low, high]: [f64; 2]) -> Self {
        match (low.is_finite(), high.is_finite()) {
            (false, false) => Self::Plain,
            (true, false) => Self::Above(low),
            (false, true) => Self::Below(high),
            (true, true) => Self::Between(low, high),
        }
    }

    /// The number that has this free coordinate. Rounding never puts it on a bound.
    pub(crate) fn value(self, free: f64) -> Jet {
        match self {
            Self::Plain => [free, 1.0, 0.0],
            Self::Above(low) => {
                let distance = free.exp().clamp(f64::MIN_POSITIVE, f64::MAX);
                [(low + distance).max(low.next_up()), distance, distance]
            }
            Self::Below(high) => {
                let [value, slope, bend] = Self::Above(-high).value(-free);
                [-value, slope, -bend]
            }
            Self::Between(low, high) => {
                let [share, rest] = [-free, free].map(|exponent| (1.0 + exponent.exp()).recip());
                let value = low + (high - low) * share;
                let slope = (high - low) * share * rest;
                [value.max(low.next_up()).min(high.next_down()), slope, slope * (rest - share)]
            }
        }
    }

    /// The free coordinate of `value`, which is NaN outside the bounds.
    pub(crate) fn coordinate(self, value: f64) -> Jet {
        let log = |distance: f64, sign: f64| {
            [sign * distance.ln(), distance.recip(), -sign / distance / distance]
        };
        match self {
            Self::Plain => [value, 1.0, 0.0],
            Self::Above(low) => log(value - low, 1.0),
            Self::Below(high) => log(high - value, -1.0),
            Self::Between(low, high) => {
                let below = log(value - low, 1.0);
                let above = log(high - value, -1.0);
                [0, 1, 2].map(|i| below[i] + above[i])
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    #[test]
    fn the_two_directions_undo_each_other_to_second_order() {
        for chart in [Free::Plain, Free::Above(2.0), Free::Below(-1.0), Free::Between(-1.0, 3.0)] {
            let value = chart.value(0.7);
            let back = compose(chart.coordinate(value[0]), value);
            assert_abs_diff_eq!(&back[..], &[0.7, 1.0, 0.0][..], epsilon = 1e-12);
            let slope = (chart.value(0.7001)[0] - chart.value(0.6999)[0]) / 2e-4;
            assert_abs_diff_eq!(value[1], slope, epsilon = 1e-7);
        }
    }
}
