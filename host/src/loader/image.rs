//! Maps each build of a library into the process once, from a private copy, so that its file may change or go.

use std::collections::HashMap;
use std::error::Error;
use std::fs::{File, Metadata};
use std::io::Read;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{SystemTime, UNIX_EPOCH};

use libloading::Library;
use starch_plugin_api::wire::Handle;

use super::copy::PrivateCopy;
use super::elf::Elf;
use super::open::{self, OpenError};

/// One build of a library. It is never unloaded: its threads, thread-local destructors and vtables outlive every handle.
pub struct Image {
    library: Library,
    /// By stem, those that passed the handshake, which is most of the work of loading.
    modules: Mutex<HashMap<String, Handle>>,
    /// What is mapped. It stays open, since the system would take another copy under its number for this one.
    file: File,
    /// Why it is mapped from the original file, if it is.
    pub why_in_place: Option<String>,
}

/// Tells that a file is as it was, without reading it.
#[derive(Clone, Copy, Eq, PartialEq)]
struct Stamp {
    inode: (u64, u64),
    size: u64,
    changed: (i64, i64),
}

impl Stamp {
    fn of(file: &Metadata) -> Self {
        Self { inode: (file.dev(), file.ino()), size: file.len(), changed: (file.ctime(), file.ctime_nsec()) }
    }

    /// Whether a later change is sure to alter it. A file system's clock is coarse.
    fn is_settled(self) -> bool {
        SystemTime::now().duration_since(UNIX_EPOCH).is_ok_and(|now| now.as_secs() as i64 > self.changed.0 + 1)
    }
}

/// Each image, with the last file that was found to be that build.
type Images = Vec<(&'static Image, Option<Stamp>)>;

fn images() -> MutexGuard<'static, Images> {
    static IMAGES: Mutex<Images> = Mutex::new(Vec::new());
    IMAGES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// How many builds of libraries the process holds.
#[cfg(feature = "service")]
pub fn count() -> usize {
    COUNT.load(Relaxed)
}

/// Apart from the list, whose lock is held while a library's initialisers run.
static COUNT: AtomicUsize = AtomicUsize::new(0);

/// The build that is at `path` now.
pub fn load(path: &Path) -> Result<&'static Image, OpenError> {
    let mut file = File::open(path)?;
    let stamp = Stamp::of(&file.metadata()?);
    let mut images = images();
    if let Some((image, _)) = images.iter().find(|(_, known)| *known == Some(stamp)) {
        return Ok(image);
    }
    let settled = stamp.is_settled().then_some(stamp);
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    if Stamp::of(&file.metadata()?) != stamp || Elf::of(&bytes).is_some_and(|elf| elf.is_cut_short()) {
        return Err(OpenError::Refused("it is cut short, or still being written; copy it again".into()));
    }
    if let Some((image, known)) = images.iter_mut().find(|(image, _)| image.is_build(stamp, &bytes)) {
        *known = settled;
        return Ok(image);
    }
    let image = match Image::of_copy(path, &bytes) {
        Ok(image) => image,
        Err(why) => {
            // The system knows a library by the spelling of its path, so each new build needs its own.
            let earlier = images.iter().filter(|(image, _)| image.why_in_place.is_some()).count();
            let folder = path.parent().unwrap_or(path).join("./".repeat(earlier));
            let library = map(&folder.join(path.file_name().unwrap_or_default()))?;
            Image { library, modules: Mutex::default(), file, why_in_place: Some(why) }
        }
    };
    let image = &*Box::leak(Box::new(image));
    images.push((image, settled));
    COUNT.store(images.len(), Relaxed);
    Ok(image)
}

impl Image {
    /// The module of its plugin that has the name `stem`.
    pub fn module(&'static self, path: &Path, stem: &str) -> Result<Handle, OpenError> {
        let mut modules = self.modules.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(module) = modules.get(stem) {
            return Ok(module.clone());
        }
        open::open(&self.library, path, stem).inspect(|module| _ = modules.insert(stem.to_owned(), module.clone()))
    }

    /// The error says why no copy will do.
    fn of_copy(path: &Path, bytes: &[u8]) -> Result<Self, String> {
        // A copy might well load, but with other libraries than those beside the original.
        if Elf::of(bytes).is_some_and(|elf| elf.uses_origin()) {
            return Err("it finds other libraries through $ORIGIN".into());
        }
        let mut failure = String::new();
        for make in [PrivateCopy::in_memory, PrivateCopy::in_temporary_folder] {
            let copy = make(path.file_name().unwrap_or_default(), bytes).map_err(OpenError::Io);
            match copy.and_then(|copy| Ok((map(&copy.path)?, copy.file))) {
                Ok((library, file)) => {
                    return Ok(Self { library, modules: Mutex::default(), file, why_in_place: None });
                }
                Err(OpenError::NotALibrary { cause, .. }) => failure = cause,
                Err(error) => failure = error.to_string(),
            }
        }
        Err(format!("no copy of it could be loaded ({failure})"))
    }

    fn is_build(&self, original: Stamp, bytes: &[u8]) -> bool {
        let Ok(own) = self.file.metadata().map(|file| Stamp::of(&file)) else { return false };
        if self.why_in_place.is_some() {
            return own.inode == original.inode;
        }
        let mut block = vec![0; 1 << 16];
        let mut wanted = bytes.chunks(block.len()).zip((0..).step_by(block.len()));
        own.size == original.size
            && wanted.all(|(wanted, at)| {
                let block = &mut block[..wanted.len()];
                self.file.read_exact_at(block, at).is_ok() && block == wanted
            })
    }
}

fn map(path: &Path) -> Result<Library, OpenError> {
    // SAFETY: loading runs the library's initialisers. Plugins are trusted code that the operator put on the search path.
    unsafe { Library::new(path) }.map_err(|source| {
        let cause = source.source().unwrap_or(&source).to_string();
        OpenError::NotALibrary { cause: cause.trim_start_matches(&format!("{}: ", path.display())).into(), source }
    })
}
