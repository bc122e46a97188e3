//! The saved form of a mixture. One that shares nothing has two fields, which a format without field names depends on.

use std::{fmt, marker::PhantomData};

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{self, MapAccess, SeqAccess, value::MapAccessDeserializer},
    ser::SerializeStruct,
};

use super::Mixture;
use crate::Family;

const FIELDS: &[&str] = &["family", "components", "shared"];
/// In a binary format, this bit of the number of components says that the shared names follow.
const HAS_SHARED: usize = 1 << 30;

#[derive(Deserialize)]
struct Saved<F> {
    family: F,
    components: usize,
    #[serde(default)]
    shared: Vec<String>,
}

impl<F: Serialize> Serialize for Mixture<F> {
    fn serialize<W: Serializer>(&self, writer: W) -> Result<W::Ok, W::Error> {
        let has_shared = !self.shared.is_empty();
        let mark = if has_shared && !writer.is_human_readable() { HAS_SHARED } else { 0 };
        let mut fields = writer.serialize_struct("Mixture", 2 + usize::from(has_shared))?;
        fields.serialize_field(FIELDS[0], &self.family)?;
        fields.serialize_field(FIELDS[1], &(self.components | mark))?;
        if has_shared {
            fields.serialize_field(FIELDS[2], &self.shared)?;
        }
        fields.end()
    }
}

impl<'de, F: Family + Deserialize<'de>> Deserialize<'de> for Mixture<F> {
    fn deserialize<R: Deserializer<'de>>(reader: R) -> Result<Self, R::Error> {
        let Saved { family, components, shared } =
            reader.deserialize_struct("Mixture", FIELDS, Fields(PhantomData))?;
        let share = |own: Self| shared.iter().try_fold(own, |own, name| own.shared(name));
        Self::new(family, components & !HAS_SHARED).and_then(share).map_err(de::Error::custom)
    }
}

struct Fields<F>(PhantomData<F>);

impl<'de, F: Deserialize<'de>> de::Visitor<'de> for Fields<F> {
    type Value = Saved<F>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a mixture")
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Saved<F>, A::Error> {
        Saved::deserialize(MapAccessDeserializer::new(fields))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Saved<F>, A::Error> {
        let missing = |index: usize| <A::Error as de::Error>::missing_field(FIELDS[index]);
        let family = fields.next_element()?.ok_or_else(|| missing(0))?;
        let components: usize = fields.next_element()?.ok_or_else(|| missing(1))?;
        let shared = match components & HAS_SHARED {
            0 => Vec::new(),
            _ => fields.next_element()?.ok_or_else(|| missing(2))?,
        };
        Ok(Saved { family, components, shared })
    }
}
