"""Whether the phone app's memory grows while it records.

Start `make demo`, and run `python -m tests.benchmarks.app_memory DATA_DIR` on its data folder. An emulated patch sends
20 packets a second in real time, with the Measure screen open. For the third quarter of the time there is no network.
It exits with 1 if the heap at the end is over a tenth larger than after the first quarter.
"""

import argparse
import json
import shutil
import sys
import time
from itertools import groupby
from pathlib import Path

from playwright.sync_api import sync_playwright

import estimator
from devices.ble import encode_bluest
from tests.browser.bluetooth import PATCH, Radio
from tests.browser.conftest import BROWSERS, Demo
from tests.browser.phone import Phone, Record


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_dir", type=Path)
    parser.add_argument("--minutes", type=int, default=60)
    args = parser.parse_args()
    demo = Demo(**json.loads((args.data_dir / "demo.json").read_text()))
    record = Record.new(demo, "Simulated wearer of a benchmark")
    with sync_playwright() as playwright:
        path = next(filter(None, map(shutil.which, BROWSERS)))
        browser = playwright.chromium.launch(executable_path=path, args=["--enable-features=WebBluetooth"])
        radio = Radio(browser)
        phone = Phone(browser.new_page(base_url=demo.url, viewport={"width": 390, "height": 800}))
        radio.attach(phone.page)
        phone.pair(record)
        phone.open("Measure")
        radio.choose(PATCH, "Connect a sensor")
        phone.sees("Live signals", "heading")
        heaps, sent = record_for(60 * args.minutes, phone, radio, record)
        phone.tap("Stop recording")
        phone.until(lambda: record.list("sessions")[0]["status"] != "receiving")
    print(f"The heap ends at {heaps[-1] / heaps[0]:.2f} times its size after the first quarter.")
    print(f"The server has {len(record.packets())} of {sent} packets.")
    return int(heaps[-1] > 1.1 * heaps[0])


def record_for(seconds, phone, radio, record):
    """The heap's size after each quarter, and how many packets were sent."""
    start_s, heaps = time.time() // 1, []
    packets = encode_bluest(estimator.simulate(seconds=seconds, start_s=start_s).recording)
    session = phone.page.context.new_cdp_session(phone.page)
    for second, due in groupby(packets, lambda packet: int(packet.time_s - start_s) + 1):
        phone.page.wait_for_timeout(max(1000 * (start_s + second - time.time()), 0))
        radio.notify(list(due), PATCH)
        if second == 40:
            record.call(
                "POST", "cuff-readings", json={"time": time.strftime("%FT%TZ", time.gmtime()), "sbp": 120, "dbp": 80}
            )
        if second % (seconds // 4) == 0:
            session.send("HeapProfiler.collectGarbage")
            heaps.append(session.send("Runtime.getHeapUsage")["usedSize"])
            counts = session.send("Memory.getDOMCounters")
            found = f"heap {heaps[-1] / 1e6:.2f} MB, {counts['nodes']} nodes, {counts['jsEventListeners']} listeners"
            print(f"After {second / 60:g} min: {found}", flush=True)
            phone.page.context.set_offline(len(heaps) == 2)
    return heaps, len(packets)


if __name__ == "__main__":
    sys.exit(main())
