//! A visitor's rating of a page.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::offer::{Offer, open_page};
use super::save::MAX_TITLE_CHARS;
use crate::access::{Actor, Authorizer};
use crate::clock;
use crate::editing::{Cms, EditError, Result};
use crate::site::{Level, Node, SCORES, Site, text};
use crate::store::ChangeId;

const MAX_TEXT_CHARS: usize = 2000;

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct OfferedRating {
    /// The URL of the page.
    pub page: String,
    pub score: String,
    /// Plain text.
    pub body: String,
    pub name: String,
    /// A trap for robots.
    pub website: String,
}

impl OfferedRating {
    /// Its page, if `authorizer` may rate that.
    pub fn subject<'s>(&self, site: &'s Site, authorizer: &Authorizer) -> Result<Node<'s>> {
        let node = open_page(site, authorizer, &self.page, "rate")?;
        authorizer.need_level(Level::Comment, node.item(), || format!("rate {}", node.url()))?;
        if !authorizer.may_rate(&node) {
            return Err(EditError::Invalid(format!("{} takes no ratings", node.url())));
        }
        Ok(node)
    }
}

impl Cms {
    pub fn rate_page(&self, actor: &Actor, rating: &OfferedRating) -> Result<()> {
        let published = self.live.current();
        let page = rating
            .subject(&published.snapshot.site, &published.snapshot.authorizer(actor.clone()))?;
        let invalid = |why: &str| EditError::Invalid(why.to_owned());
        let score = rating.score.trim().parse().ok().filter(|score| SCORES.contains(score));
        let score = score.ok_or_else(|| invalid("choose a score from 1 to 5"))?;
        if rating.body.chars().filter(|c| *c != '\r').count() > MAX_TEXT_CHARS {
            return Err(EditError::TooLarge(
                "the text is too long: it can have 2,000 characters at most".into(),
            ));
        }
        let folder = page.page().and_then(|page| page.path.ratings_folder());
        let folder =
            folder.ok_or_else(|| invalid("this page's name is too long to take ratings"))?;
        let offer = Offer {
            kind: "rating",
            title: text::one_line(&format!("Rating of {}", page.title()), MAX_TITLE_CHARS),
            body: &rating.body,
            name: &rating.name,
            email: "",
            trap: &rating.website,
            attributes: json!({ "score": score }),
            parent: &page,
        };
        let name = format!("{}-{}.md", clock::now().strftime("%F"), ChangeId::random());
        self.queue_offer(actor, &offer, |_, _| Ok(folder.join(&name)?))
    }
}
