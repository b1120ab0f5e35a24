//! The one table of built-in attributes.
//!
//! The parser, the patcher, near-miss warnings, copies, `[[defaults]]`, sheets, filters and the
//! admin's form all read it. To add an attribute, add a row here and a field to [`Attributes`] for
//! the row to fill. [`Attribute`] describes the columns.
//!
//! [`Attributes`]: super::Attributes

use serde_json::json;

pub use super::row::{Attribute, Field, Group, Guard, Precedence, Type, Uniqueness};
use super::spellings::{Condition, SheetColumn, Spelling};
use super::{head, look, placement};

/// Within a group, the admin's form shows the rows in this order.
pub static ATTRIBUTES: &[Attribute] = &[
    // What names a page. The admin has a place of its own for the title and the slug.
    Attribute::text("title", |page, title| page.title = Some(title)).reserved().verbatim(),
    Attribute::parsed("slug", Type::Text, placement::set_slug)
        .unique(Uniqueness::InFolder)
        .verbatim()
        .checked_against_site(),
    Attribute::text("id", |page, id| page.id = Some(id))
        .unique(Uniqueness::InSite)
        .reserved()
        .verbatim()
        .checked_against_site(),
    Attribute::parsed("url", Type::Text, placement::set_url)
        .only_if(Condition::IsLocal)
        .also(&[
            Spelling::of("permalink"),
            Spelling::of("path").only_if(Condition::IsLocal).in_sheets(SheetColumn::Separate),
        ])
        .unique(Uniqueness::InSite)
        .checked_against_site(),
    Attribute::parsed("pattern", Type::Text, placement::set_pattern).unique(Uniqueness::InSite),
    Attribute::text("translation_key", |page, key| page.placement.translation_key = Some(key))
        .unique(Uniqueness::NotCopied),
    // Who sees it, and when. Jekyll's `published` is a flag, and Hugo's is a date.
    Attribute::flag("enabled", |page| !page.disabled, |page, on| page.disabled = !on)
        .also(&[
            Spelling::of("draft").inverted(),
            Spelling::of("published").only_if(Condition::IsFlag).in_sheets(SheetColumn::Both),
        ])
        .precedence(Precedence::Off)
        .guards(Guard::Visibility)
        .inherited()
        .reserved()
        .form(Group::Visibility, "Shown on the site", "Hiding a page hides all that is below it."),
    Attribute::time("publish_at", |page, time| page.publish_at = Some(time))
        .also(&[
            Spelling::of("publishDate"),
            Spelling::of("pubDate").in_sheets(SheetColumn::Separate),
            Spelling::of("published").only_if(Condition::IsNotFlag).in_sheets(SheetColumn::Both),
        ])
        .guards(Guard::Visibility)
        .inherited()
        .reserved()
        .filter(|page| json!(page.publish_at))
        .form(Group::Visibility, "Appears at", ""),
    Attribute::time("expire_at", |page, time| page.expire_at = Some(time))
        .also(&[
            Spelling::of("expiryDate"),
            Spelling::of("unpublishdate").in_sheets(SheetColumn::Separate),
        ])
        .guards(Guard::Visibility)
        .inherited()
        .reserved()
        .filter(|page| json!(page.expire_at))
        .form(Group::Visibility, "Disappears at", ""),
    Attribute::list("zones", |page, zones| page.zones = zones)
        .guards(Guard::Visibility)
        .inherited()
        .reserved()
        .form(
            Group::Visibility,
            "Only for these groups",
            "With commas between. Others are asked to log in.",
        ),
    Attribute::flag(
        "zones_inherit",
        |page| !page.zones_stop_here,
        |page, on| page.zones_stop_here = !on,
    )
    .guards(Guard::Visibility)
    .reserved()
    .form(Group::Visibility, "The pages below are for those groups too", ""),
    // Where it is listed and found.
    Attribute::flag("home", |page| page.placement.home, |page, on| page.placement.home = on)
        .unique(Uniqueness::InSite)
        .checked_against_site()
        .form(
            Group::MenusAndSearch,
            "This is the home page",
            "The page that was home stops being so.",
        ),
    Attribute::flag("nav", |page| !page.out_of_menus, |page, on| page.out_of_menus = !on)
        .reserved()
        .filter(|page| json!(!page.out_of_menus))
        .form(Group::MenusAndSearch, "In menus", ""),
    Attribute::text("label", |page, label| page.label = Some(label))
        .also(&[Spelling::of("linkTitle")])
        .reserved()
        .verbatim()
        .form(Group::MenusAndSearch, "Name in menus", ""),
    Attribute::number("weight", |page, weight| page.weight = Some(weight))
        .reserved()
        .filter(|page| json!(page.weight))
        .form(Group::MenusAndSearch, "Position", "Lower comes first."),
    Attribute::flag("search", |page| !page.out_of_search, |page, on| page.out_of_search = !on)
        .form(Group::MenusAndSearch, "Found by search", ""),
    Attribute::list("search_keywords", |page, words| page.search_keywords = words).form(
        Group::MenusAndSearch,
        "More words to find it by",
        "",
    ),
    Attribute::list("parents", |page, parents| page.placement.parents = parents)
        .of_type(Type::Pages)
        .checked_against_site()
        .form(Group::MenusAndSearch, "Also listed under", ""),
    // What it is.
    Attribute::parsed("author", Type::Text, super::set_author)
        .reserved()
        .filter(|page| json!(page.author))
        .form(Group::About, "Author", ""),
    Attribute::time("date", |page, date| page.date = Some(date))
        .reserved()
        .filter(|page| json!(page.date))
        .form(Group::About, "Date", ""),
    Attribute::list("tags", |page, tags| page.tags = tags)
        .also(&[Spelling::of("tags").in_table("taxonomies").in_sheets(SheetColumn::Separate)])
        .reserved()
        .filter(|page| json!(page.tags))
        .form(Group::About, "Tags", "With commas between."),
    Attribute::text("lang", |page, lang| page.lang = Some(lang))
        .of_type(Type::Choice)
        .inherited()
        .reserved()
        .form(Group::About, "Language", ""),
    Attribute::text("logo", |page, logo| page.logo = Some(logo)).of_type(Type::Picture).form(
        Group::About,
        "Logo",
        "",
    ),
    Attribute::parsed("kind", Type::Choice, super::set_kind).form(
        Group::About,
        "Kind",
        "A category is listed only while something in it is.",
    ),
    Attribute::flag("ratings", |page| page.ratings, |page, on| page.ratings = on).form(
        Group::About,
        "Visitors can rate it",
        "",
    ),
    // How it looks.
    Attribute::text("layout", |page, layout| page.layout = Some(layout))
        .of_type(Type::Choice)
        .reserved()
        .filter(|page| json!(page.layout))
        .form(
            Group::Look,
            "Layout",
            "The frame around the page. Its slots appear once you have saved.",
        ),
    Attribute::text("detail_layout", |page, layout| page.look.detail_layout = Some(layout))
        .of_type(Type::Choice)
        .form(Group::Look, "Detail layout", "The page’s own markup, inside that frame."),
    Attribute::parsed("slots", Type::Table, look::set_slots).checked_against_site(),
    Attribute::parsed("select", Type::Text, look::set_select),
    Attribute::parsed("strip", Type::Text, look::set_strip),
    Attribute::flag("sanitize", |page| page.sanitize, |page, on| page.sanitize = on)
        .guards(Guard::Readers)
        .reserved(),
    // Its other addresses, and its owner.
    Attribute::link("redirect", |page, target| page.placement.redirect = Some(target))
        .also(&[Spelling::of("redirect_to").in_sheets(SheetColumn::Separate)])
        .checked_against_site()
        .form(Group::OtherAddresses, "Redirect to", "The page then only leads there."),
    Attribute::list("aliases", |page, aliases| page.aliases.extend(aliases))
        .also(&[Spelling::of("redirect_from")])
        .precedence(Precedence::Joined)
        .unique(Uniqueness::InSite)
        .reserved()
        .checked_against_site()
        .form(Group::OtherAddresses, "Old addresses", "They lead here."),
    Attribute::text("owner", |page, owner| page.owner = Some(owner))
        .unique(Uniqueness::NotCopied)
        .reserved()
        .form(
            Group::OtherAddresses,
            "Owner",
            "A user’s name, or their id if it differs, for access rules.",
        ),
    // What goes into its head.
    Attribute::text("meta_title", |page, title| page.meta_title = Some(title))
        .reserved()
        .verbatim()
        .filter(|page| json!(page.meta_title))
        .form(Group::SearchEngines, "Title in search results", ""),
    Attribute::text("description", |page, text| page.description = Some(text))
        .of_type(Type::Lines)
        .reserved()
        .form(
            Group::SearchEngines,
            "Description",
            "A sentence or two. Lists of pages show it too.",
        ),
    Attribute::list("keywords", |page, keywords| page.head.keywords = keywords)
        .inherited()
        .filter(|page| json!(page.head.keywords))
        .form(Group::SearchEngines, "Keywords", "With commas between."),
    Attribute::link("canonical", |page, link| page.head.canonical = Some(link)).form(
        Group::SearchEngines,
        "Canonical address",
        "If this page is a copy of another.",
    ),
    Attribute::parsed("priority", Type::Number, head::set_priority).form(
        Group::SearchEngines,
        "Priority in the sitemap",
        "From 0 to 1.",
    ),
    Attribute::flag("noindex", |page| page.noindex, |page, on| page.noindex = on)
        .reserved()
        .filter(|page| json!(page.noindex))
        .form(Group::SearchEngines, "Ask search engines to leave it out", ""),
    Attribute::parsed("og", Type::Table, head::set_open_graph).form_entries(
        Group::Sharing,
        &[
            Field::new("og.title", "Shared title", Type::Text, ""),
            Field::new("og.type", "Type", Type::Text, "Such as article or website."),
            Field::new("og.description", "Shared description", Type::Lines, ""),
            Field::new("og.image", "Shared image", Type::Picture, ""),
        ],
    ),
    Attribute::parsed("amp", Type::Choice, head::set_amp).form(Group::Advanced, "AMP version", ""),
    Attribute::parsed("head", Type::Markup, head::set_markup).form(
        Group::Advanced,
        "More markup for the head",
        "",
    ),
    // The tables in which Zola and Hugo keep a site's custom fields.
    Attribute::parsed("extra", Type::Table, super::add_custom_fields),
    Attribute::parsed("params", Type::Table, super::add_custom_fields),
    Attribute::parsed("taxonomies", Type::Table, super::add_taxonomies),
];
