//! The typed API, on a plain state.

use serde::Deserialize;
use serde_json::{Value, json};
use starch::{Error, Result};
use starch_flows::{Continuation, Flows, Object, Status, Step, StepKind};

use crate::site::in_memory;

#[tokio::test]
async fn flash_status_and_tokens_have_types() -> Result<()> {
    #[derive(Debug, Deserialize, PartialEq)]
    struct Notices {
        count: Option<u128>,
    }
    let mut state = in_memory("").manager().await.state()?;
    state.flash().set("count", u128::MAX).await?;
    assert_eq!(state.flash().peek::<Notices>().await?.count, Some(u128::MAX));
    state.flash().set("count", 1).await?;
    state.flash().keep_all().await?;
    let taken: Object = state.flash().take().await?;
    state.flash().keep(&["count"]).await?;
    for expected in [Some(1), Some(1), None] {
        assert_eq!(state.flash().take::<Notices>().await?.count, expected);
    }
    state.flash().put_back(&taken).await?;
    assert_eq!(state.flash().take::<Object>().await?, taken);

    let mid = state.status().set(&Status::error("no")).await?;
    assert_eq!(state.status().load(&mid).await?, Status::error("no"));
    assert_eq!(state.status().load(&mid).await?, Status::default());

    let token = state.tokens().create().await?;
    assert!(state.tokens().validate(&token).await? && !state.tokens().validate(&token).await?);
    let token = state.tokens().create().await?;
    state.tokens().clear().await?;
    assert!(!state.tokens().validate(&token).await?);
    Ok(())
}

#[tokio::test]
async fn continuations_have_types() -> Result<()> {
    let mut state = in_memory("").manager().await.state()?;
    let saved = Continuation::new("/a").stash("n", 1).param("q", "x").caller("/b").group("g").reusable();
    let link = state.continuations().save(&saved).await?;
    assert_eq!(state.continuations().resume(&link.id).await?.as_ref(), Some(&saved));
    let listed = state.continuations().list(Some("g")).await?;
    assert_eq!((&listed[0].link, &listed[0].continuation), (&link, &saved));
    assert!(state.continuations().delete(&link.id).await?);
    state.continuations().save(&saved).await?;
    state.continuations().clear(None).await?;
    assert_eq!(state.continuations().list(None).await?, []);
    assert!(matches!(state.continuations().save(&Continuation::new("//other.example")).await, Err(Error::Invalid(_))));
    Ok(())
}

#[tokio::test]
async fn wizards_have_types() -> Result<()> {
    let mut state = in_memory("").manager().await.state()?;
    let start = state.start_wizard(&[Step::redirect("/a"), Step::detach("/z").last()]).await?;
    let first = state.wizard(&start).goto_next().await?.unwrap();
    state.wizard(&first.id).add_steps(&[Step::redirect("/a").force()]).await?.unwrap();
    let second = state.wizard(&first.id).goto_next().await?.unwrap();
    assert_eq!(state.wizard(&second.id).back().await?.as_ref(), Some(&first));
    assert_eq!(state.wizard(&second.id).back_to("/a").await?, Some(first));

    let id = &second.id;
    state.wizard(id).set(json!({"a": 1, "b": 2})).await?;
    state.wizard(id).unset(&["a"]).await?;
    assert_eq!(state.wizard(id).stash::<Value>().await?, Some(json!({"b": 2})));
    assert!(state.wizard(id).id_to_form().await?.unwrap().contains(id));
    assert_eq!(state.wizard(id).peek().await?.map(|end| (end.kind, end.done)), Some((Some(StepKind::Detach), true)));
    assert!(state.wizard(id).stop().await?);
    Ok(())
}

#[tokio::test]
async fn users_have_types() -> Result<()> {
    let manager = in_memory("").manager().await;
    let mut state = manager.state()?;
    assert!(matches!(state.per_user().set("k", 1).await, Err(Error::Refused(_))));
    let ann = state.auth().realm("default").label("phone").login("ann", "mypass").await?.unwrap();
    assert!(ann.has_role("admin") && ann.fields["name"] == "Ann" && state.auth().has_roles(&["staff"]).await?);
    assert_eq!(state.per_user().sessions().await?[0].label.as_deref(), Some("phone"));

    state.per_user().set("theme", "dark").await?;
    assert_eq!(state.per_user().get("theme").await?, Some("dark".to_owned()));
    state.per_user().remove("theme").await?;
    assert_eq!(state.per_user().data().await?, Some(json!({})));

    let mut cleared = manager.state()?;
    cleared.auth().login("ann", "mypass").await?;
    cleared.clear().await?;
    assert_eq!(state.per_user().sessions().await?.len(), 1);
    let mut other = manager.state()?;
    other.auth().login("ann", "mypass").await?;
    state.auth().logout().await?;
    assert_eq!(state.auth().user().await?, None);

    state.auth().login("ann", "mypass").await?;
    state.per_user().revoke_all().await?;
    assert!(matches!(other.auth().user().await, Err(Error::Gone)));
    Ok(())
}
