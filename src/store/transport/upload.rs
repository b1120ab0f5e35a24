//! Answers a fetch or a clone, through the git program.

use std::io::{self, Write};
use std::process::Stdio;
use std::thread;

use crate::store::git::Running;
use crate::store::{Result, Store};

const SETTINGS: [&str; 4] = [
    "uploadpack.allowFilter=true",
    // A partial clone comes back for single files.
    "uploadpack.allowAnySHA1InWant=true",
    "uploadpack.hideRefs=refs/pleach/checked-out",
    "uploadpack.hideRefs=refs/pleach/fetched",
];

impl Store {
    /// Streams git's answer to one `request`, or with none, the list of refs. `protocol` is the
    /// client's `Git-Protocol` header.
    pub fn upload_pack(
        &self,
        protocol: &str,
        request: Option<&[u8]>,
        out: &mut dyn Write,
    ) -> Result<()> {
        let settings = SETTINGS.iter().flat_map(|setting| ["-c", setting]);
        let args = settings
            .chain(["upload-pack", "--stateless-rpc"])
            .chain(request.is_none().then_some("--advertise-refs"));
        let mut command = self.repo.git(&args.collect::<Vec<_>>());
        command.arg(self.folder.git_dir()).env("GIT_PROTOCOL", protocol).stdin(Stdio::piped());
        let mut git = Running::start("upload-pack", &mut command)?;
        let (input, output) = (git.child.stdin.take(), git.child.stdout.take());
        let copied = thread::scope(|scope| {
            // Git may answer before it has read all of the request.
            scope.spawn(|| input.map(|mut input| input.write_all(request.unwrap_or_default())));
            output.map(|mut output| io::copy(&mut output, out)).transpose()
        });
        copied.map_err(|error| git.explain(error))?;
        git.finish()
    }
}
