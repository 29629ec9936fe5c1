import numpy as np

from ..proxies import web_proxy
from ..servers import http
from ..sounds import file_of, mono, tone


def test_failures_give_a_message_and_a_way_on(editor, remote):
    editor.upload("tone.wav", file_of(tone(50, 3)))
    editor.upload("notes.txt", b"These are words.")
    assert "The file is not audio" in editor.problem
    editor.drag((1, None), (1.2, None))
    editor.choose("Replace it wholly")

    editor.page.route("**/editor-api/**", lambda route: route.abort())
    editor.apply()
    assert "cannot be reached" in editor.problem
    editor.page.unroute("**/editor-api/**")
    editor.click("Try again")
    sound = remote.session(editor.session)
    assert sound.position == 1 and not editor.problem

    editor.drag((0.4, None), (0.6, None))
    editor.click("4 takes")
    sound.refresh()
    sound.erase(time=(2, 3))
    editor.page.get_by_role("button", name="Download WAV").click()
    editor.settle()
    assert "take" in editor.problem and "session has expired" not in editor.problem

    sound.erase(time=(0, 1))
    editor.drag((1, None), (1.2, None))
    editor.apply()
    assert "changed meanwhile" in editor.problem and np.array_equal(editor.heard, mono(sound)[::16])

    heard = editor.heard
    sound.delete()
    editor.apply()
    assert "expired" in editor.problem
    editor.click("Continue with it")
    assert np.array_equal(mono(remote.session(editor.session))[::16], heard)


def test_under_a_sub_path_behind_a_proxy_that_limits_uploads(visit, stack, remote):
    with web_proxy(stack.page, "/tools/tonebrush", most_bytes=100_000) as address:
        editor = visit(f"http://{address}/tools/tonebrush")
        editor.upload("large.wav", file_of(tone(50, 8)))
        assert "larger than a proxy" in editor.problem
        editor.upload("small.wav", file_of(tone(50, 2)))
        editor.drag((1, None), (1.2, None))
        editor.apply()
        assert remote.session(editor.session).position == 1
        editor.page.close()


def test_on_loopback_the_page_answers_only_to_loopback_names(stack):
    names = ("localhost:1", "[::1]:80", "127.0.0.1", "tonebrush.example", "localhost.example")
    assert [http(f"{stack.page}/editor/main.js", headers={"Host": name})[0] for name in names] == [200] * 3 + [421] * 2
