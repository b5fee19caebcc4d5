//! Private copies of a library's file, which nobody else has a reason to write to.

use std::ffi::OsStr;
use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;

/// A copy under the name of the original. Once this is dropped, only `file` and a mapping keep it.
pub struct PrivateCopy {
    pub file: File,
    pub path: PathBuf,
    _folder: Option<Folder>,
}

struct Folder(PathBuf);

impl Drop for Folder {
    fn drop(&mut self) {
        let _best_effort = fs::remove_dir_all(&self.0);
    }
}

impl PrivateCopy {
    /// This needs no folder that may be written to or run from, only `/proc`.
    #[cfg(target_os = "linux")]
    pub fn in_memory(name: &OsStr, bytes: &[u8]) -> io::Result<Self> {
        use std::os::fd::{AsRawFd, FromRawFd};

        // In the process's maps it is then `/memfd:starch/NAME`, whose last part is the file's own name.
        let name = std::ffi::CString::new([b"starch/", name.as_encoded_bytes()].concat())?;
        // With the process's number in it, a debugger can open the path too.
        let process = fs::canonicalize("/proc/self")?;
        // SAFETY: `name` is a C string.
        let descriptor = unsafe { libc::memfd_create(name.as_ptr(), libc::MFD_CLOEXEC) };
        if descriptor < 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the descriptor is open, and has no other owner.
        let file = unsafe { File::from_raw_fd(descriptor) };
        Self { path: process.join(format!("fd/{}", file.as_raw_fd())), file, _folder: None }.filled(bytes)
    }

    #[cfg(not(target_os = "linux"))]
    pub fn in_memory(_: &OsStr, _: &[u8]) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn in_temporary_folder(name: &OsStr, bytes: &[u8]) -> io::Result<Self> {
        let folder = std::path::absolute(std::env::temp_dir())?.join(format!("starch-{:016x}", fastrand::u64(..)));
        DirBuilder::new().mode(0o700).create(&folder)?;
        let (path, folder) = (folder.join(name), Folder(folder));
        Self { file: File::create_new(&path)?, path, _folder: Some(folder) }.filled(bytes)
    }

    fn filled(mut self, bytes: &[u8]) -> io::Result<Self> {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: `limit` is valid for the call.
        let is_known = unsafe { libc::getrlimit(libc::RLIMIT_FSIZE, &raw mut limit) } == 0;
        // A write past the limit would end the process with a signal.
        if is_known && limit.rlim_cur < bytes.len() as libc::rlim_t {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.file.write_all(bytes).map(|()| self)
    }
}
