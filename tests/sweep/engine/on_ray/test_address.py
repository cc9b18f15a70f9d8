"""An `--address` that cannot work is refused before Ray is let near it. All servers here are the tests' own."""

import socket
import threading
from contextlib import contextmanager

import pytest

import sweep
from sweep.engine.on_ray import address, start


@pytest.fixture(autouse=True)
def no_other_ray(monkeypatch, tmp_path):
    """Another test's Ray, or the user's, may be running on this machine."""
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    monkeypatch.setenv("RAY_TMPDIR", str(tmp_path))
    monkeypatch.setattr("ray._private.services._find_address_from_flag", lambda flag: set())
    monkeypatch.setattr(start, "_init", lambda *_, **options: pytest.fail(f"Ray was given {options}"))


@pytest.fixture
def dead():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{closed.getsockname()[1]}"


@contextmanager
def answering(answer):
    def serve():
        with server.accept()[0] as caller:
            caller.recv(1024)
            caller.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"127.0.0.1:{server.getsockname()[1]}"


def assert_refused(project, given, message, **options):
    with pytest.raises(sweep.StudyError, match=message):
        sweep.run(project.study, project.out, address=given, **options)


def test_an_address_that_cannot_work_is_refused(project, dead):
    assert_refused(project, dead, f"{dead}: nothing answers.*that the head is running")
    assert_refused(project, f"ray://{dead}", "HOST:PORT")
    assert_refused(project, "head", "HOST:PORT")
    assert_refused(project, dead, "drop one", workers=0)


def test_auto_is_refused_with_no_ray_and_with_a_dead_heads_leftover_address(project, dead, tmp_path):
    assert_refused(project, "auto", "no Ray runs on this machine")
    (tmp_path / "ray").mkdir(exist_ok=True)
    (tmp_path / "ray" / "ray_current_cluster").write_text(dead)
    assert_refused(project, "auto", f"auto means {dead}.*nothing answers.*start the cluster again")


@pytest.mark.parametrize(
    ("value", "cure"), [("{}", "unset RAY_ADDRESS"), ("http://{}", "HOST:PORT"), ("local", "HOST:PORT")]
)
def test_auto_names_the_variable_that_misled_it(project, dead, monkeypatch, value, cure):
    monkeypatch.setenv("RAY_ADDRESS", value.format(dead))
    assert_refused(project, "auto", f"RAY_ADDRESS, which is {value.format(dead)}: .*{cure}")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (b"HTTP/1.0 400 Bad Request\r\n\r\n", "a web server answers.*6379"),
        (b"-ERR unknown command 'PRI'\r\n", "not a Ray head"),  # Redis, whose port Ray took
        (b"", "not a Ray head"),  # a tunnel whose far end is gone
    ],
)
def test_another_server_is_refused(project, answer, message):
    with answering(answer) as own:
        assert_refused(project, own, message)


def test_a_frozen_head_is_refused(project, monkeypatch):
    monkeypatch.setattr(address, "_KNOCK_SECONDS", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert_refused(project, f"127.0.0.1:{silent.getsockname()[1]}", r"nothing answers there \(timed out")


def test_a_head_with_tls_need_not_answer_a_plain_greeting(monkeypatch):
    monkeypatch.setenv("RAY_USE_TLS", "1")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        own = f"127.0.0.1:{silent.getsockname()[1]}"
        assert address.live_head(own) == own
