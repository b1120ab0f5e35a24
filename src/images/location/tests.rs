//! What is erased from each kind of file, and what stays. The files are built here.

use std::io::{Cursor, Read, Write};

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::{Compression, Crc, read::ZlibDecoder, write::ZlibEncoder};
use image::metadata::Orientation;
use image::{ImageDecoder, ImageFormat, ImageReader, Rgb, RgbImage};
use memchr::memmem;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;
use crate::testing::property_config;

/// Every location in these files has this word in it, and nothing else has.
const SECRET: &[u8] = b"Bath";
/// This stands beside the locations, and must stay.
const AUTHOR: &[u8] = b"Annabel";
const LATITUDE: &[u8; 24] = b"Bath\0\0\0\x01Bath\0\0\0\x01Bath\0\0\0\x01";
const XMP: &str = "<x:xmpmeta><rdf:RDF><rdf:Description exif:GPSLatitude = '51,Bath' \
    dji:GpsLongtitude=\"2Bath\" dc:creator='Annabel'><exif:GPSAltitude>Bath</exif:GPSAltitude>\
    <ext:LocationCreated><rdf:Bag><rdf:li ext:WorldRegion='Bath' ext:City='Bath'/></rdf:Bag>\
    </ext:LocationCreated><photoshop:City>Bath é</photoshop:City></rdf:Description></rdf:RDF>\
    </x:xmpmeta>";
const IPTC: &[u8] = b"\x1c\x02\x5a\0\x04Bath\x1c\x02\x50\0\x07Annabel\x1c\x02\x5c\0\x04Bath";

fn has(bytes: &[u8], part: &[u8]) -> bool {
    memmem::find(bytes, part).is_some()
}

fn picture(format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    let pixels = RgbImage::from_fn(8, 4, |x, y| Rgb([x as u8 * 30, y as u8 * 60, 0]));
    pixels.write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

/// EXIF with a latitude, then a quarter turn and an author. `word` is 8 for BigTIFF, and else 4.
fn tiff(is_big_endian: bool, word: usize, latitude: &[u8; 24]) -> Vec<u8> {
    let number = |value: usize, size: usize| {
        let mut bytes = value.to_le_bytes()[..size].to_vec();
        if is_big_endian {
            bytes.reverse();
        }
        bytes
    };
    let entry = |tag, kind, count, mut value: Vec<u8>| {
        value.resize(word, 0);
        [number(tag, 2), number(kind, 2), number(count, word), value].concat()
    };
    let directory = |entries: &[Vec<u8>]| {
        let count = number(entries.len(), if word == 8 { 8 } else { 2 });
        [count, entries.concat(), number(0, word)].concat()
    };

    let mut bytes = if is_big_endian { b"MM".to_vec() } else { b"II".to_vec() };
    match word {
        8 => bytes.extend([number(43, 2), number(8, 2), number(0, 2)].concat()),
        _ => bytes.extend(number(42, 2)),
    }
    let values = 2 * word;
    let gps = directory(&[entry(2, 5, 3, number(values, word))]);
    bytes.extend(number(values + 40 + gps.len(), word));
    bytes.extend([&latitude[..], b"Annabel Example\0", &gps].concat());
    bytes.extend(directory(&[
        entry(0x8825, 4, 1, number(values + 40, 4)),
        entry(0x0112, 3, 1, number(6, 2)),
        entry(0x013b, 2, 16, number(values + 24, word)),
    ]));
    bytes
}

fn exif() -> Vec<u8> {
    tiff(true, 4, LATITUDE)
}

fn segment(marker: u8, parts: &[&[u8]]) -> Vec<u8> {
    let data = parts.concat();
    [&[0xff, marker][..], &(data.len() as u16 + 2).to_be_bytes(), &data].concat()
}

fn jpeg(segments: &[Vec<u8>]) -> Vec<u8> {
    let plain = picture(ImageFormat::Jpeg);
    [&plain[..2], &segments.concat(), &plain[2..]].concat()
}

fn jpeg_with_exif(exif: &[u8]) -> Vec<u8> {
    jpeg(&[segment(0xe1, &[b"Exif\0\0", exif])])
}

fn xmp_segment(packet: &[u8]) -> Vec<u8> {
    segment(0xe1, &[b"http://ns.adobe.com/xap/1.0/\0", packet])
}

/// The part of [`XMP`] from `start` to `end`, as extended XMP.
fn extension(start: usize, end: usize) -> Vec<u8> {
    let sizes = [XMP.len() as u32, start as u32].map(u32::to_be_bytes).concat();
    let part = &XMP.as_bytes()[start..end];
    segment(0xe1, &[b"http://ns.adobe.com/xmp/extension/\0", &[b'A'; 32], &sizes, part])
}

fn png(kind: &[u8; 4], parts: &[&[u8]]) -> Vec<u8> {
    let body = [&kind[..], &parts.concat()].concat();
    let mut checksum = Crc::new();
    checksum.update(&body);
    let length = (body.len() as u32 - 4).to_be_bytes();

    let plain = picture(ImageFormat::Png);
    [&plain[..33], &length, &body, &checksum.sum().to_be_bytes(), &plain[33..]].concat()
}

fn deflated(text: &[u8], level: Compression) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), level);
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

fn webp(kind: &[u8; 4], data: &[u8]) -> Vec<u8> {
    let plain = picture(ImageFormat::WebP);
    let length = (data.len() as u32).to_le_bytes();
    let rest = [&plain[8..], kind, &length, data, &vec![0; data.len() % 2]].concat();
    [&b"RIFF"[..], &(rest.len() as u32).to_le_bytes(), &rest].concat()
}

fn boxed(kind: &[u8; 4], parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    [&(content.len() as u32 + 8).to_be_bytes()[..], kind, &content].concat()
}

fn video(movie: &[u8], frames: &[u8]) -> Vec<u8> {
    [boxed(b"ftyp", &[b"isom"]), boxed(b"mdat", &[frames]), boxed(b"moov", &[movie])].concat()
}

fn android_video() -> Vec<u8> {
    video(&boxed(b"udta", &[&boxed(b"\xa9xyz", &[SECRET]), &boxed(b"auth", &[AUTHOR])]), b"")
}

fn iphone_video() -> Vec<u8> {
    let author = boxed(b"mdta", &[b"com.apple.quicktime.author"]);
    let location = boxed(b"mdta", &[b"com.apple.quicktime.location.ISO6709"]);
    let keys = boxed(b"keys", &[b"\0\0\0\0\0\0\0\x02", &author, &location]);
    let items =
        boxed(b"ilst", &[&boxed(b"\0\0\0\x01", &[AUTHOR]), &boxed(b"\0\0\0\x02", &[SECRET])]);
    video(&boxed(b"meta", &[&boxed(b"hdlr", &[]), &keys, &items]), b"")
}

/// Files that can be decoded, each with its location in plain bytes.
fn pictures() -> Vec<Vec<u8>> {
    let photo = jpeg_with_exif(&exif());
    let cut = XMP.find("Latitude").unwrap();
    let resource = [&b"8BIM\x04\x04\0\0\0\0\0\x1e"[..], IPTC].concat();
    let photoshop = |part: &[u8]| segment(0xed, &[b"Photoshop 3.0\0", part]);
    vec![
        photo.clone(),
        jpeg_with_exif(&tiff(false, 4, LATITUDE)),
        jpeg(&[xmp_segment(XMP.as_bytes())]),
        jpeg(&[extension(cut, XMP.len()), extension(0, cut)]),
        jpeg(&[photoshop(&resource)]),
        jpeg(&[photoshop(&resource[..19]), photoshop(&resource[19..])]),
        // A thumbnail, a second image, and the video of a motion photo.
        jpeg(&[segment(0xe0, &[b"JFXX\0\x10", &photo])]),
        [jpeg(&[]), photo].concat(),
        [jpeg(&[]), android_video()].concat(),
        png(b"eXIf", &[&exif()]),
        png(b"iTXt", &[b"XML:com.adobe.xmp\0\0\0\0\0", XMP.as_bytes()]),
        webp(b"EXIF", &exif()),
        webp(b"XMP ", XMP.as_bytes()),
    ]
}

fn other_files() -> Vec<Vec<u8>> {
    vec![
        exif(),
        tiff(false, 8, LATITUDE),
        [boxed(b"ftyp", &[b"heic"]), boxed(b"mdat", &[b"\0\0\0\0", &exif()])].concat(),
        android_video(),
        iphone_video(),
        video(b"", b"GPS5l\x14\0\x01BathBathBathBathBathAnnabel"),
    ]
}

#[track_caller]
fn erased(file: &[u8]) -> Vec<u8> {
    let mut bytes = file.to_vec();
    assert_eq!(erase_location(&mut bytes), Location::Erased, "{}", file.escape_ascii());
    assert_eq!(erase_location(&mut bytes.clone()), Location::Absent, "{}", file.escape_ascii());
    bytes
}

fn orientation(file: &[u8]) -> Orientation {
    let reader = ImageReader::new(Cursor::new(file)).with_guessed_format().unwrap();
    reader.into_decoder().unwrap().orientation().unwrap()
}

#[test]
fn the_location_goes_and_the_author_stays() {
    for file in [pictures(), other_files()].concat() {
        let cleaned = erased(&file);
        assert!(!has(&cleaned, SECRET) && has(&cleaned, AUTHOR), "{}", cleaned.escape_ascii());
    }
}

#[test]
fn the_pixels_and_the_orientation_stay() {
    for file in pictures() {
        let cleaned = erased(&file);
        let pixels = |file: &[u8]| image::load_from_memory(file).unwrap();
        assert_eq!(pixels(&cleaned), pixels(&file));
        assert_eq!(orientation(&cleaned), orientation(&file));
    }
    assert_eq!(orientation(&erased(&jpeg_with_exif(&exif()))), Orientation::Rotate90);
    assert_eq!(orientation(&erased(&png(b"eXIf", &[&exif()]))), Orientation::Rotate90);
}

#[test]
fn xmp_keeps_its_other_markup_in_any_encoding() {
    let mut packet = XMP.as_bytes().to_vec();
    packet.splice(..0, *b"GIF89a");
    let cleaned = String::from_utf8(erased(&packet)).unwrap();
    assert_eq!(
        cleaned.split_whitespace().collect::<Vec<_>>().join(" "),
        "GIF89a<x:xmpmeta><rdf:RDF><rdf:Description dc:creator='Annabel'> </rdf:Description>\
         </rdf:RDF></x:xmpmeta>"
    );

    for encode in [u16::to_be_bytes, u16::to_le_bytes] {
        let wide = |text: &str| text.encode_utf16().flat_map(encode).collect::<Vec<_>>();
        let file = erased(&jpeg(&[xmp_segment(&wide(&XMP.replace('é', "日本")))]));
        assert!(has(&file, &wide(&cleaned["GIF89a".len()..])), "{}", file.escape_ascii());
    }
}

#[test]
fn a_picture_inside_xmp_goes_if_it_has_a_location() {
    let with_original = |original: &[u8]| {
        let encoded = BASE64_STANDARD.encode(original);
        jpeg(&[xmp_segment(format!("<rdf:Description GImage:Data='{encoded}'/>").as_bytes())])
    };
    assert!(!has(&erased(&with_original(&jpeg_with_exif(&exif()))), b"/9j/"));
    assert_eq!(erase_location(&mut with_original(&jpeg(&[]))), Location::Absent);
}

#[test]
fn the_texts_of_a_png_are_searched_however_they_are_encoded() {
    let profile = format!("\nexif\n     100\n{}\n", hex::encode(exif()));
    let samples = [
        (b"zTXt", &b"Raw profile type exif\0\0"[..], &*profile, hex::encode(SECRET)),
        (b"iTXt", b"XML:com.adobe.xmp\0\x01\0\0\0", XMP, "Bath".to_owned()),
    ];
    for (kind, header, text, secret) in samples {
        let cleaned =
            erased(&png(kind, &[header, &deflated(text.as_bytes(), Compression::none())]));
        image::load_from_memory(&cleaned).unwrap();

        let start = memmem::find(&cleaned, header).unwrap() + header.len();
        let mut left = String::new();
        ZlibDecoder::new(&cleaned[start..]).read_to_string(&mut left).unwrap();
        assert!(left.len() == text.len() && !left.contains(&secret), "{left}");
    }
    assert!(!has(&erased(&png(b"tEXt", &[b"exif:GPSLatitude\0", SECRET])), SECRET));
}

#[test]
fn a_file_that_tells_no_place_is_left_alone() {
    let no_signal = b"\0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\x01";
    let empty = "<rdf:Description exif:GPSVersionID='2.2' photoshop:City='' dji:Latitude='+0.0'/>";
    let files = [
        Vec::new(),
        jpeg(&[]),
        jpeg_with_exif(&tiff(true, 4, no_signal)),
        jpeg(&[xmp_segment(empty.as_bytes())]),
        png(b"tEXt", &[b"Title\0", SECRET]),
        [b"PK\x03\x04".to_vec(), jpeg_with_exif(&exif())].concat(),
        format!("The free {XMP}").into_bytes(),
    ];
    for file in files {
        let mut bytes = file.clone();
        assert_eq!(erase_location(&mut bytes), Location::Absent, "{}", file.escape_ascii());
        assert_eq!(bytes, file);
    }
}

#[test]
fn a_damaged_offset_does_not_lead_into_the_pixels() {
    let mut damaged = exif();
    let pointer = memmem::find(&damaged, b"\0\x02\0\x05\0\0\0\x03").unwrap() + 8;
    damaged[pointer..pointer + 4].copy_from_slice(&200_u32.to_be_bytes());
    let mut file = jpeg_with_exif(&damaged);
    erase_location(&mut file);
    assert!(file.ends_with(&picture(ImageFormat::Jpeg)[2..]));
}

#[test]
fn a_track_of_positions_is_reported() {
    let mut track = boxed(b"stsd", &[&[0; 8], &boxed(b"camm", &[])]);
    for kind in [b"stbl", b"minf", b"mdia", b"trak"] {
        track = boxed(kind, &[&track]);
    }
    assert_eq!(erase_location(&mut video(&track, b"")), Location::Remains);
}

#[test]
fn a_search_that_would_take_too_long_is_given_up_and_reported() {
    // Each of these elements reaches to the end of the file.
    let mut unclosed = [&b"GIF89a<rdf:RDF>"[..], &b"<a:City>".repeat(10_000)].concat();
    assert_eq!(erase_location(&mut unclosed), Location::Remains);
}

#[test]
fn names_and_queries_are_recognised() {
    assert!(can_have_location("a.b/IMG_1.HEIC") && !can_have_location("a.jpg.zip"));
    assert!(mentions_photo("<img src='a.b.JPG?v=1'>") && mentions_photo("a.mov"));
    assert!(!mentions_photo("It.moved to a.svg. é."));
    let query = |value: &str| [("location".to_owned(), value.to_owned())];
    assert!(asks_for_no_location(&query("none")) && !asks_for_no_location(&query("Bath")));
}

proptest! {
    #![proptest_config(property_config())]

    #[test]
    fn damage_never_causes_a_panic_or_a_silent_change(
        mut file in select([pictures(), other_files()].concat()),
        edits in prop::collection::vec((any::<Index>(), any::<u8>(), 0..4_u8), 1..12),
    ) {
        for (index, byte, kind) in edits {
            let offset = index.index(file.len());
            match kind {
                0 => file[offset] = byte,
                1 => file[offset..].iter_mut().take(4).for_each(|old| *old = 0xff * (byte % 2)),
                2 => file.insert(offset, byte),
                _ if byte < 64 => file.truncate(offset + 1),
                _ => file[offset] = byte % 20,
            }
        }

        let mut bytes = file.clone();
        if erase_location(&mut bytes) == Location::Absent {
            prop_assert_eq!(bytes, file);
        }
    }

    #[test]
    fn a_photo_that_is_cut_short_after_its_exif_still_loses_it(extra in 0..300_usize) {
        let mut file = jpeg_with_exif(&exif());
        file.truncate(12 + exif().len() + extra);
        prop_assert!(!has(&erased(&file), SECRET));
    }
}
