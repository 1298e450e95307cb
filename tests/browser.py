"""Chromium, with a record of what it plays."""

import contextlib
import shutil

from playwright.sync_api import sync_playwright

from tests.support import require

LISTEN_IN = """
    const start = AudioBufferSourceNode.prototype.start;
    window.played = [];
    AudioBufferSourceNode.prototype.start = function () {
        const samples = this.buffer.getChannelData(0);
        const peak = samples.reduce((a, b) => Math.max(a, Math.abs(b)), 0);
        played.push([this.buffer.duration, peak, this.playbackRate.value, Number(this.loop)]);
        start.call(this);
    };
"""


@contextlib.contextmanager
def launched():
    require(shutil.which("chromium"), "Chromium")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)


@contextlib.contextmanager
def fresh_context(browser):
    with browser.new_context() as context:
        context.add_init_script(LISTEN_IN)
        yield context


@contextlib.contextmanager
def chromium():
    with launched() as browser, fresh_context(browser) as context:
        yield context
