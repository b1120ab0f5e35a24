//! What a URL's query asks to be done to a picture.

use super::Size;

pub const PARAMETERS: [&str; 5] = ["width", "height", "fit", "quality", "format"];
const MAX_SIDE: u32 = 16_383;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Jpeg,
    Png,
    Webp,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Resizing {
    width: Option<u32>,
    height: Option<u32>,
    /// Whether to fill both, and crop what is left over.
    pub(super) covers: bool,
    pub(super) quality: Option<u8>,
    pub(super) format: Option<Format>,
}

impl Resizing {
    /// `None` if the query asks for nothing.
    pub fn read(query: &[(String, String)]) -> Result<Option<Self>, String> {
        let mut resizing = Self::default();
        for (name, value) in query.iter().filter(|(_, value)| !value.is_empty()) {
            let wrong = |expected: &str| format!("`{name}` should be {expected}");
            let side = || {
                value
                    .parse::<u64>()
                    .ok()
                    .filter(|side| *side > 0)
                    .map(|side| side.min(MAX_SIDE.into()) as u32)
                    .ok_or_else(|| wrong("a number of pixels"))
            };
            match (&**name, &*value.to_lowercase()) {
                ("width", _) => resizing.width = Some(side()?),
                ("height", _) => resizing.height = Some(side()?),
                ("fit", fit @ ("cover" | "contain")) => resizing.covers = fit == "cover",
                ("fit", _) => return Err(wrong("cover or contain")),
                ("quality", _) => {
                    resizing.quality = Some(
                        value
                            .parse()
                            .ok()
                            .filter(|it| (1..=100).contains(it))
                            .ok_or_else(|| wrong("from 1 to 100"))?,
                    )
                }
                ("format", "jpg" | "jpeg") => resizing.format = Some(Format::Jpeg),
                ("format", "png") => resizing.format = Some(Format::Png),
                ("format", "webp") => resizing.format = Some(Format::Webp),
                ("format", _) => return Err(wrong("jpeg, png or webp")),
                _ => {}
            }
        }
        Ok(Some(resizing).filter(|it| *it != Self::default()))
    }

    /// In one spelling for each meaning.
    pub fn query(self) -> String {
        let format = self.format.map(|format| format!("{format:?}").to_lowercase());
        let number = |number: Option<u32>| number.map(|number| number.to_string());
        let values = [
            number(self.width),
            number(self.height),
            self.covers.then(|| "cover".into()),
            number(self.quality.map(u32::from)),
            format,
        ];
        PARAMETERS
            .iter()
            .zip(values)
            .filter_map(|(name, value)| Some(format!("{name}={}", value?)))
            .collect::<Vec<_>>()
            .join("&")
    }

    pub fn has_size(self) -> bool {
        self.width.or(self.height).is_some()
    }

    /// The size of the result, which never enlarges `source`.
    pub fn plan(self, source: Size) -> Size {
        let scaled = |shape: Size, scale: f64| {
            let side = |side: u32| ((f64::from(side) * scale.min(1.0)).round() as u32).max(1);
            Size { width: side(shape.width), height: side(shape.height) }
        };
        let within = |shape: Size, room: Size| {
            scaled(
                shape,
                (f64::from(room.width) / f64::from(shape.width))
                    .min(f64::from(room.height) / f64::from(shape.height)),
            )
        };
        let asked =
            Size { width: self.width.unwrap_or(MAX_SIDE), height: self.height.unwrap_or(MAX_SIDE) };
        if self.covers && self.width.and(self.height).is_some() {
            within(asked, source)
        } else {
            within(source, asked)
        }
    }

    pub fn scaled(self, by: f64) -> Self {
        let side = |side: u32| ((f64::from(side) * by).round() as u32).clamp(1, MAX_SIDE);
        Self { width: self.width.map(side), height: self.height.map(side), ..self }
    }

    /// The same view of a picture, whose result has that `shape`, at another width.
    pub fn at_width(self, width: u32, shape: Size) -> Self {
        let height =
            (f64::from(shape.height) * f64::from(width) / f64::from(shape.width)).round() as u32;
        Self { width: Some(width), height: self.covers.then_some(height.max(1)), ..self }
    }
}
