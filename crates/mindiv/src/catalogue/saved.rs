//! Saved fits of any built-in family. The format is that of [`Fit::to_json`].

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::{Value, from_value, json};

use super::{
    Entry, Fitted, Scoring,
    member::{Any, AnyDivergence, Custom, Member},
};
use crate::{Censored, Fit, Mixture, Regression, Result, Scorer, Truncated};

/// Settings together with the name that tells their type.
#[derive(Deserialize)]
struct Named {
    name: String,
    settings: Value,
}

impl Serialize for dyn Member {
    fn serialize<W: Serializer>(&self, writer: W) -> Result<W::Ok, W::Error> {
        self.settings().map_err(ser::Error::custom)?.serialize(writer)
    }
}

impl Serialize for dyn Custom {
    fn serialize<W: Serializer>(&self, _: W) -> Result<W::Ok, W::Error> {
        let name = self.name();
        Err(ser::Error::custom(format_args!("`{name}` is not built in, so it has no saved form")))
    }
}

impl<'de> Deserialize<'de> for Any {
    fn deserialize<R: Deserializer<'de>>(reader: R) -> Result<Self, R::Error> {
        fn around<F: Member + de::DeserializeOwned + 'static>(
            inner: &str,
            mut settings: Value,
        ) -> serde_json::Result<Any> {
            if let Some(family) = settings.get_mut("family") {
                *family = json!({ "name": inner, "settings": family.take() });
            }
            Ok(Box::new(from_value::<F>(settings)?))
        }
        let Named { name, settings } = Named::deserialize(reader)?;
        // A name does not show the order of its parts, but the settings show the outermost.
        let has = |key| settings.get(key).is_some();
        let family = if let Some(inner) =
            name.strip_suffix(" mixture").filter(|_| has("components"))
        {
            around::<Mixture<Any>>(inner, settings)
        } else if let Some(inner) = name.strip_suffix(" regression").filter(|_| has("predictors")) {
            around::<Regression<Any>>(inner, settings)
        } else if let Some(inner) = name.strip_prefix("truncated ") {
            around::<Truncated<Any>>(inner, settings)
        } else if let Some(inner) = name.strip_prefix("censored ") {
            around::<Censored<Any>>(inner, settings)
        } else {
            (Entry::named(&name).map_err(de::Error::custom)?.load)(settings)
        };
        family.map_err(de::Error::custom)
    }
}

impl<'de> Deserialize<'de> for AnyDivergence {
    fn deserialize<R: Deserializer<'de>>(reader: R) -> Result<Self, R::Error> {
        let Named { name, settings } = Named::deserialize(reader)?;
        let divergence = match &*name {
            "kl" => from_value(settings).map(Self::Likelihood),
            "beta" => from_value(settings).map(Self::Beta),
            "gamma" => from_value(settings).map(Self::Gamma),
            _ => return Err(de::Error::unknown_variant(&name, &["kl", "beta", "gamma"])),
        };
        divergence.map_err(de::Error::custom)
    }
}

impl Fitted<'_> {
    /// The fit as JSON, which [`Fit::from_json`] also loads if it is given the types.
    ///
    /// # Errors
    /// As for [`Fit::to_json`].
    pub fn to_json(&self) -> Result<String> {
        self.fit.to_json()
    }

    /// Loads any saved fit of a built-in family and divergence, whatever its types were. A saved fit has no paths.
    ///
    /// # Errors
    /// As for [`Fit::from_json`], which also loads the families that are not built in.
    pub fn from_json(text: &str) -> Result<Self> {
        Self::new(Fit::from_json(&named(text, &["family", "divergence"]))?)
    }
}

impl Scoring {
    /// As JSON, which [`Scorer::from_json`] also loads if it is given the type.
    ///
    /// # Errors
    /// If the family is not built in.
    pub fn to_json(&self) -> Result<String> {
        self.0.to_json()
    }

    /// Loads any saved scorer of a built-in family.
    ///
    /// # Errors
    /// As for [`Scorer::from_json`].
    pub fn from_json(text: &str) -> Result<Self> {
        Scorer::from_json(&named(text, &["family"])).map(Self)
    }
}

/// The text with the name under each of these keys put inside its settings, where it can tell their type.
fn named(text: &str, keys: &[&str]) -> String {
    let Ok(mut saved) = serde_json::from_str::<Value>(text) else { return text.into() };
    for key in keys {
        if let Some(Value::Object(own)) = saved.get_mut(key) {
            own.insert("settings".into(), own.clone().into());
        }
    }
    saved.to_string()
}
