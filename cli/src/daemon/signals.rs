//! SIGTERM and Ctrl-C.

use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

#[derive(Clone, Default)]
pub(crate) struct Signals {
    /// Cancelled by either signal.
    pub stop: CancellationToken,
    /// Cancelled by Ctrl-C, or by a second SIGTERM.
    pub hurry: CancellationToken,
}

impl Signals {
    pub(crate) fn watch() -> std::io::Result<Self> {
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let signals = Self::default();
        let Self { stop, hurry } = signals.clone();
        tokio::spawn(async move {
            let terminated_twice = async {
                terminate.recv().await;
                stop.cancel();
                terminate.recv().await;
            };
            tokio::select! { () = terminated_twice => {}, _ = interrupt.recv() => {} }
            hurry.cancel();
            stop.cancel();
        });
        Ok(signals)
    }
}
