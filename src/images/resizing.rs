//! What a URL's query asks to be done to a picture.

/// The query parameters that [`Resizing`] reads, in the order in which it writes them.
pub const PARAMETERS: [&str; 5] = ["width", "height", "fit", "quality", "format"];
/// The longest side that WebP can store.
const MAX_SIDE: u32 = 16_383;

/// A picture's dimensions in pixels, as it is displayed: after any rotation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size {
    pub width: u32,
    pub height: u32,
}

impl Size {
    /// Shrinks this size until it fits in `bounds`, keeping its proportions. It never grows.
    fn shrunk_to_fit(self, bounds: Self) -> Self {
        let width_scale = f64::from(bounds.width) / f64::from(self.width);
        let height_scale = f64::from(bounds.height) / f64::from(self.height);
        let scale = width_scale.min(height_scale).min(1.0);
        let side = |side: u32| ((f64::from(side) * scale).round() as u32).max(1);
        Self { width: side(self.width), height: side(self.height) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Jpeg,
    Png,
    Webp,
}

/// How to derive one version of a picture. The default changes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Resizing {
    width: Option<u32>,
    height: Option<u32>,
    /// Whether to fill both `width` and `height` and crop the rest, as `fit=cover` asks.
    pub(super) crops: bool,
    pub(super) quality: Option<u8>,
    pub(super) format: Option<Format>,
}

impl Resizing {
    /// Reads the [`PARAMETERS`] in `query`. Returns `None` if they ask for no change.
    pub fn from_query(query: &[(String, String)]) -> Result<Option<Self>, String> {
        let mut resizing = Self::default();
        for (name, value) in query.iter().filter(|(_, value)| !value.is_empty()) {
            let wrong = |expected: &str| format!("`{name}` should be {expected}");
            let side = || match value.parse::<u64>() {
                Ok(side @ 1..) => Ok(side.min(MAX_SIDE.into()) as u32),
                _ => Err(wrong("a number of pixels")),
            };

            match (&**name, &*value.to_lowercase()) {
                ("width", _) => resizing.width = Some(side()?),
                ("height", _) => resizing.height = Some(side()?),
                ("fit", fit @ ("cover" | "contain")) => resizing.crops = fit == "cover",
                ("fit", _) => return Err(wrong("cover or contain")),
                ("quality", _) => match value.parse::<u8>() {
                    Ok(quality @ 1..=100) => resizing.quality = Some(quality),
                    _ => return Err(wrong("from 1 to 100")),
                },
                ("format", "jpg" | "jpeg") => resizing.format = Some(Format::Jpeg),
                ("format", "png") => resizing.format = Some(Format::Png),
                ("format", "webp") => resizing.format = Some(Format::Webp),
                ("format", _) => return Err(wrong("jpeg, png or webp")),
                _ => {}
            }
        }
        Ok(if resizing == Self::default() { None } else { Some(resizing) })
    }

    /// The canonical query string: equal requests give the same text, however they were spelled.
    pub fn query(self) -> String {
        let format = self.format.map(|format| format!("{format:?}").to_lowercase());
        let number = |number: Option<u32>| number.map(|number| number.to_string());
        let values = [
            number(self.width),
            number(self.height),
            self.crops.then(|| "cover".into()),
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

    /// The size of the result for a picture of the size `source`, which is never enlarged.
    pub fn output_size(self, source: Size) -> Size {
        let requested =
            Size { width: self.width.unwrap_or(MAX_SIDE), height: self.height.unwrap_or(MAX_SIDE) };
        if self.crops && self.width.is_some() && self.height.is_some() {
            requested.shrunk_to_fit(source)
        } else {
            source.shrunk_to_fit(requested)
        }
    }

    /// The same request with its width and height multiplied by `factor`.
    pub fn scaled(self, factor: f64) -> Self {
        let side = |side: u32| ((f64::from(side) * factor).round() as u32).clamp(1, MAX_SIDE);
        Self { width: self.width.map(side), height: self.height.map(side), ..self }
    }

    /// The request for the same view at another `width`. `shape` is the size of this result, whose
    /// proportions a crop has to keep.
    pub fn at_width(self, width: u32, shape: Size) -> Self {
        let height =
            (f64::from(shape.height) * f64::from(width) / f64::from(shape.width)).round() as u32;
        Self { width: Some(width), height: self.crops.then_some(height.max(1)), ..self }
    }
}
