//! Records what programs do to files, with strace.
//!
//! A preloaded library would not do, because rustix makes its system calls without libc.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs;
use std::os::unix::ffi::OsStringExt;
use std::path::{Component, Path, PathBuf};
use std::process::Command;
use std::time::{Duration, SystemTime};

use crate::support::Folder;

/// The calls that change a file, move its offset or sync it, and those that send an answer. A
/// question mark is for a call that some processors do not have.
const CALLS: &str = "trace=?open,?creat,openat,read,lseek,write,writev,pwrite64,ftruncate,\
    ?mkdir,mkdirat,?rmdir,?unlink,unlinkat,?link,linkat,?symlink,symlinkat,?rename,?renameat,\
    renameat2,?chmod,fchmod,fchmodat,fsync,fdatasync,syncfs,chdir,sendto,\
    copy_file_range,sendfile,splice";
/// These do not show the bytes that they copy. Programs fall back to reading and writing.
const REFUSED_CALLS: &str = "inject=copy_file_range,sendfile,splice:error=ENOSYS";

/// A system call that succeeded.
pub struct Event {
    pub time: SystemTime,
    /// The file or folder that it is about. For a link or a rename, this is the new name.
    pub path: PathBuf,
    pub action: Action,
}

pub enum Action {
    /// Opens a file for writing. `mode` is there if the file may be created.
    Open {
        fd: usize,
        mode: Option<u32>,
        truncates: bool,
        appends: bool,
    },
    Read {
        fd: usize,
        length: usize,
    },
    Seek {
        fd: usize,
        offset: usize,
    },
    Write {
        offset: Option<usize>,
        bytes: Vec<u8>,
    },
    Resize(usize),
    SetMode(u32),
    MakeFolder,
    MakeSymlink(PathBuf),
    Link {
        from: PathBuf,
    },
    Rename {
        from: PathBuf,
        exchanges: bool,
    },
    Remove,
    Sync,
    SyncEverything,
    /// Sends something to a client.
    Answer,
}

/// Runs programs under strace, each with a log of its own.
pub struct Recorder {
    logs: Folder,
    count: usize,
}

impl Recorder {
    pub fn new(logs: Folder) -> Self {
        fs::create_dir(&logs.root).unwrap();
        Self { logs, count: 0 }
    }

    /// A command that runs `program` in `folder`, and records it with all that it starts. The
    /// process is the program's own, so signals reach it.
    pub fn command(&mut self, folder: &Folder, program: &str) -> Command {
        self.count += 1;
        let mut command = folder.command("strace");
        command.args(["--daemonize", "--follow-forks", "--seccomp-bpf", "--successful-only"]);
        // Show each call's time, each descriptor's path, and every string whole, in hexadecimal.
        command.args(["-qq", "-ttt", "-y", "-xx", "-s", "16000000"]);
        command.args(["-e", "signal=none", "-e", CALLS, "-e", REFUSED_CALLS]);
        command.arg("-o").arg(self.logs.path(&self.count.to_string())).arg(program);
        command
    }

    /// What all the programs did, in order. They must have ended.
    pub fn events(&self) -> Vec<Event> {
        let mut events = Vec::new();
        for number in 1..=self.count {
            let log = self.logs.read(&number.to_string());
            let mut working_folders = HashMap::new();
            events.extend(log.lines().filter_map(|line| parse(line, &mut working_folders)));
        }
        events.sort_by_key(|event| event.time);
        events
    }
}

/// Parses `THREAD SECONDS.MICROSECONDS NAME(ARGUMENTS) = RESULT`.
fn parse<'l>(line: &'l str, working_folders: &mut HashMap<&'l str, PathBuf>) -> Option<Event> {
    let (thread, rest) = line.split_once(' ')?;
    let (time, rest) = rest.trim_start().split_once(' ')?;
    let (name, rest) = rest.split_once('(')?;
    let (arguments, result) = rest.rsplit_once(" = ")?;
    let arguments = arguments.trim_end().strip_suffix(')')?;

    // Strace shows the working folder wherever a call could use it.
    let working_folder = working_folders.entry(thread).or_default();
    if arguments.starts_with("AT_FDCWD") {
        *working_folder = path_of_descriptor(arguments);
    }
    let call = Call { arguments: arguments.split(", ").collect(), result, working_folder };
    if name == "chdir" {
        *working_folder = call.path(0);
        return None;
    }

    let (path, action) = call.meaning(name)?;
    let since_1970 = Duration::from_micros(time.replace('.', "").parse().unwrap());
    Some(Event { time: SystemTime::UNIX_EPOCH + since_1970, path, action })
}

struct Call<'c> {
    arguments: Vec<&'c str>,
    result: &'c str,
    working_folder: &'c Path,
}

impl Call<'_> {
    fn meaning(&self, name: &str) -> Option<(PathBuf, Action)> {
        let Self { arguments, result, .. } = self;
        let file = || path_of_descriptor(arguments[0]);
        let mode = |index: usize| u32::from_str_radix(arguments[index], 8).unwrap();
        Some(match name {
            "open" => self.open(arguments[1], arguments.get(2).map(|_| mode(2)))?,
            "openat" => self.open(arguments[2], arguments.get(3).map(|_| mode(3)))?,
            "creat" => self.open("O_WRONLY|O_TRUNC", Some(mode(1)))?,
            // A file that has no name cannot be found after a cut.
            _ if arguments[0].ends_with("(deleted)") => return None,
            "read" => (file(), Action::Read { fd: number(arguments[0]), length: number(result) }),
            "lseek" => (file(), Action::Seek { fd: number(arguments[0]), offset: number(result) }),
            "write" | "writev" | "sendto" if file().to_string_lossy().starts_with("socket:") => {
                (file(), Action::Answer)
            }
            "write" | "writev" => (file(), self.write(None)),
            "pwrite64" => (file(), self.write(Some(number(arguments[3])))),
            "ftruncate" => (file(), Action::Resize(number(arguments[1]))),
            "chmod" => (self.path(0), Action::SetMode(mode(1))),
            "fchmod" => (file(), Action::SetMode(mode(1))),
            "fchmodat" => (self.path_at(0), Action::SetMode(mode(2))),
            "mkdir" => (self.path(0), Action::MakeFolder),
            "mkdirat" => (self.path_at(0), Action::MakeFolder),
            "symlink" => (self.path(1), Action::MakeSymlink(quoted_path(arguments[0]))),
            "symlinkat" => (self.path_at(1), Action::MakeSymlink(quoted_path(arguments[0]))),
            "link" => (self.path(1), Action::Link { from: self.path(0) }),
            "linkat" => (self.path_at(2), Action::Link { from: self.path_at(0) }),
            "rename" => (self.path(1), Action::Rename { from: self.path(0), exchanges: false }),
            "renameat" | "renameat2" => {
                let exchanges = arguments.last() == Some(&"RENAME_EXCHANGE");
                (self.path_at(2), Action::Rename { from: self.path_at(0), exchanges })
            }
            "unlink" | "rmdir" => (self.path(0), Action::Remove),
            "unlinkat" => (self.path_at(0), Action::Remove),
            "fsync" | "fdatasync" => (file(), Action::Sync),
            "syncfs" => (file(), Action::SyncEverything),
            _ => panic!("{name}({}) has no meaning here", arguments.join(", ")),
        })
    }

    fn open(&self, flags: &str, mode: Option<u32>) -> Option<(PathBuf, Action)> {
        if flags.contains("O_TMPFILE") || (flags.contains("O_RDONLY") && mode.is_none()) {
            return None;
        }
        let action = Action::Open {
            fd: number(self.result),
            mode,
            truncates: flags.contains("O_TRUNC"),
            appends: flags.contains("O_APPEND"),
        };
        Some((path_of_descriptor(self.result), action))
    }

    fn write(&self, offset: Option<usize>) -> Action {
        let strings = self.arguments.iter().filter_map(|argument| argument.split('"').nth(1));
        let bytes = strings.flat_map(from_hex).take(number(self.result)).collect();
        Action::Write { offset, bytes }
    }

    fn path(&self, index: usize) -> PathBuf {
        resolve(self.working_folder, self.arguments[index])
    }

    /// The path that is given as a folder's descriptor, at `index`, and a name after it.
    fn path_at(&self, index: usize) -> PathBuf {
        resolve(&path_of_descriptor(self.arguments[index]), self.arguments[index + 1])
    }
}

fn resolve(folder: &Path, quoted: &str) -> PathBuf {
    let mut path = PathBuf::new();
    for component in folder.join(quoted_path(quoted)).components() {
        match component {
            Component::ParentDir => _ = path.pop(),
            component => path.push(component),
        }
    }
    path
}

fn quoted_path(quoted: &str) -> PathBuf {
    OsString::from_vec(from_hex(quoted.trim_matches('"')).collect()).into()
}

/// The path in `3<PATH>`.
fn path_of_descriptor(descriptor: &str) -> PathBuf {
    quoted_path(descriptor.split(['<', '>']).nth(1).unwrap_or_default())
}

/// The number that `text` starts with.
fn number(text: &str) -> usize {
    text.split(['<', ' ']).next().unwrap().parse().unwrap()
}

/// The bytes in `\x61\x62`.
fn from_hex(text: &str) -> impl Iterator<Item = u8> {
    let value = |digit: u8| if digit <= b'9' { digit - b'0' } else { digit - b'a' + 10 };
    text.as_bytes().chunks_exact(4).map(move |byte| (value(byte[2]) << 4) | value(byte[3]))
}
