//! How well a fit's data determine its variables.

/// The uncertainty of the best point of a fit, from the residuals' slopes there. It takes the
/// residuals to be independent and to have one variance, which it estimates from their size.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Uncertainty {
    /// Row-major, in the user's units, and NaN for a variable that has no standard error. It is
    /// empty if none has one.
    pub covariance: Vec<f64>,
    /// Why variables have no standard error, and other warnings, each as a clause.
    pub remarks: Vec<String>,
}

impl Uncertainty {
    pub(crate) fn unknown(reason: &str) -> Self {
        let remark = format!("there are no standard errors, since {reason}");
        Self { covariance: Vec::new(), remarks: vec![remark] }
    }
}
