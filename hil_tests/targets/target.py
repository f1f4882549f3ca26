"""Where a replay runs: a device on a port, or one that is started here on a pty."""

import secrets
import shlex
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field

from edge_runtime.system.locks import scratch_folder
from firmware_bridge.errors import IctalinkError, InputError, LinkError
from firmware_bridge.host.client import RETRY_S, Client, Signer
from firmware_bridge.host.discovery import greet, only_device
from firmware_bridge.host.files import DeviceFiles
from firmware_bridge.protocol.replies import Status
from firmware_bridge.transport.link import open_link, pty_link
from hil_tests.targets.device_list import NamedPort
from hil_tests.targets.emulation import emulated_python
from hil_tests.targets.process import DeviceProcess

_START_PATIENCE_S = 180


@dataclass
class Target:
    """`kind` is the report's: board, local or emulated. `status` is the device's latest."""

    client: Client
    kind: str
    status: Status
    process: DeviceProcess | None = None
    restart_command: str | None = None
    life: str = field(default_factory=secrets.token_hex)
    """Changes when the device starts anew or gets another bundle, and has to warm up again."""
    warm: bool = False

    @property
    def paced(self) -> bool:
        """Whether the baud rate limits the link. A pty and a network URL ignore it."""
        return _is_serial_line(self.client)

    def renew(self, status: Status) -> None:
        self.status, self.life, self.warm = status, secrets.token_hex(), False

    def restart(self) -> None:
        """Returns once the device answers again."""
        if self.process is not None:
            self.process.restart()
        else:
            _run_restart_command(self.restart_command, self.client.link.name)
        self.renew(_await_answer(self.client, self.process))

    def log(self, sign: Signer | None = None) -> list[str]:
        if self.process is not None:
            return self.process.log()
        try:
            # A worn device gives its log only to a key. Any other gives that of its present run.
            if sign is not None and "read_challenge" in self.status and "state" in self.status:
                return DeviceFiles(self.client, self.client.status(), sign).log()
            return self.client.log()
        except IctalinkError as error:
            return [f"(no log: {str(error).splitlines()[0]})"]


@contextmanager
def port_target(
    port: str | None, *, baud: int, restart_command: str | None = None
) -> Iterator[Target]:
    """Without a `port`, the only one on which a device answers."""
    port = only_device(baud) if port is None else port
    with closing(open_link(port, baud)) as link:
        client = Client(link)
        status = greet(client)
        # Without a real line or a board's name, figures must not pass for a board's.
        on_board = _is_serial_line(client) or status["board"] is not None
        yield Target(client, "board" if on_board else "local", status, None, restart_command)


@contextmanager
def named_target(device: NamedPort) -> Iterator[Target]:
    """Adapters swap their ports' names, so a list may say which device must answer."""
    with port_target(
        device.port, baud=device.baud, restart_command=device.restart_command
    ) as target:
        found = target.status.get("device_id")
        if device.id is not None and device.id.lower() != found:
            raise LinkError(
                f"the device on {device.port} has {f'id {found}' if found else 'no id'}, and "
                f"{device.name} is listed with {device.id}.\nCheck the cables and the list."
            )
        yield target


@contextmanager
def local_target(*, baud: int, engine: str, emulator: str | None = None) -> Iterator[Target]:
    """Run `ictalink device` as its own process, with a fresh state, and stop it afterwards."""
    python = sys.executable if emulator is None else str(emulated_python(emulator))
    with scratch_folder() as folder, pty_link(baud) as link:
        # If this process is killed, the pty hangs up and takes the device with it.
        command = [python, "-m", "ictalink", "device", "--exit-on-hangup", "--state", "state"]
        command += ["--link", link.name, "--baud", str(baud), "--engine", engine]
        process = DeviceProcess(command, folder)
        try:
            client, kind = Client(link), "local" if emulator is None else "emulated"
            yield Target(client, kind, _await_answer(client, process), process)
        except LinkError as error:
            if process.alive:
                raise
            raise LinkError(
                f"the device process {process.ending()}.\n"
                "Run `ictalink device --link pty --state DIR` to watch it, and replay to its port."
            ) from error
        finally:
            process.kill()


def restart_words(command: str | None, port: str) -> list[str]:
    """No shell runs it. {port} stands for the port's name, so one command can serve a rack."""
    try:
        words = [word.replace("{port}", port) for word in shlex.split(command or "")]
    except ValueError as error:
        raise InputError(f"the restart command cannot be read ({error}).\nCorrect it.") from error
    if not words:
        raise InputError(
            f"the device on {port} cannot be restarted from here.\n"
            "Give a --restart-command, such as one that cycles its power."
        )
    return words


def _await_answer(client: Client, process: DeviceProcess | None) -> Status:
    deadline = time.monotonic() + _START_PATIENCE_S
    while time.monotonic() < deadline and (process is None or process.alive):
        with suppress(LinkError):
            if process is None:
                client.link.reopen()
            return client.status(patience_s=RETRY_S)
        time.sleep(0 if process else RETRY_S)
    return client.status(patience_s=RETRY_S)


def _run_restart_command(command: str | None, port: str) -> None:
    words = restart_words(command, port)
    try:
        subprocess.run(words, check=True, stdin=subprocess.DEVNULL, timeout=_START_PATIENCE_S)
    except (OSError, subprocess.SubprocessError) as error:
        raise LinkError(f"the restart command failed ({error}).\nTry it by hand.") from error


def _is_serial_line(client: Client) -> bool:
    return not client.link.is_pty and client.link.has_baud
