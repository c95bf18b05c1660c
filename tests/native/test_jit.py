from mctfcodec.native import jit


def test_the_cache_key_follows_a_callee_in_another_file(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_ROOT", tmp_path)
    (package := tmp_path / "mctfcodec").mkdir()
    (package / "top.py").write_text("from mctfcodec.middle import step\n")
    (package / "middle.py").write_text("from mctfcodec.bottom import step\n")

    def key_after_writing(name, text):
        (package / name).write_text(text)
        return jit._fingerprint.__wrapped__("mctfcodec.top")

    first = key_after_writing("bottom.py", "step = 1")
    assert key_after_writing("unrelated.py", "step = 2") == first
    assert key_after_writing("bottom.py", "step = 2") != first
