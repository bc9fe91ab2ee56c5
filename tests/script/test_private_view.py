"""Whoever writes for a script, it sees what plain Python would show it, and no file is changed."""

import contextlib
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import textwrap
from pathlib import Path

import h5py
import numpy as np
import pytest

from meanfield_bridge import InputError
from meanfield_bridge.script.files.inputs import Search
from tests.script.systems import has_landlock

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the systems are made by seccomp")
UNTRACED = pytest.param("untraced", marks=pytest.mark.skipif(not has_landlock(), reason="Landlock"))
SYSTEMS = ["traced_without_landlock", UNTRACED, "bare"]


@pytest.fixture
def user(execute, tmp_path):
    """A project in `home`, and other folders around it, none of which may change."""
    for name in ("home/results/deep/old.txt", "home/log.txt", "home/keep.txt", "home/mode.txt",
                 "results/far.txt", "elsewhere/linked.txt", "account/out/own.txt"):  # fmt: skip
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("precious")
    (execute.home / "out").symlink_to("../elsewhere")
    (execute.home / "mode.txt").chmod(0o600)
    with h5py.File(execute.home / "results.h5", "w") as file:
        file["mu"] = 22
    with contextlib.closing(sqlite3.connect(execute.home / "runs.db")) as database:
        database.executescript("create table runs(rate); insert into runs values (1);")
    np.arange(3.0).tofile(execute.home / "weights.bin")
    before = state(tmp_path)
    yield tmp_path
    assert state(tmp_path) == before


def state(top):
    paths = (
        path for path in top.rglob("*") if not {"work", "net.py"} & set(path.relative_to(top).parts)
    )
    return {
        path: (
            path.lstat().st_mode,
            path.is_file() and (path.stat().st_mtime_ns, path.stat().st_size),
        )
        for path in paths
    }


def as_plain_python(text, user, copy):
    """What the script sees when it really runs, in a copy of the user's folders."""
    shutil.copytree(user, copy, symlinks=True, dirs_exist_ok=True)
    text = textwrap.dedent(text).replace(str(user), str(copy))
    (copy / "home/net.py").write_text(text.replace("run()", "import json; print(json.dumps(seen))"))
    command = [sys.executable, copy / "home/net.py"]
    return json.loads(subprocess.check_output(command, cwd=copy / "home"))


EVERY_WRITER = """
    import contextlib, glob, os, pathlib, shutil, sqlite3, stat, subprocess, sys, tempfile
    import h5py, numpy as np
    here, seen = pathlib.Path(__file__).resolve().parent, []
    with h5py.File('results.h5', 'a') as file:
        file['new'] = 1
        seen.append(sorted(file))
    h5py.File(here / 'results.h5', 'w').close()
    seen.append(sorted(os.listdir()))
    with contextlib.closing(sqlite3.connect('runs.db')) as database:
        database.executescript('insert into runs values (2);')
        seen.append(database.execute('select * from runs').fetchall())
    weights = np.memmap('weights.bin', float)
    weights += 1
    weights.flush()
    seen.append(np.fromfile('weights.bin').tolist())
    subprocess.check_call('echo more >> log.txt; cp -p log.txt out/linked.txt; touch keep.txt', shell=True)
    os.makedirs('kept/new')
    shutil.copy(__file__, 'kept/source.txt')
    shutil.copy('keep.txt', 'mode.txt')
    os.rename('results', 'earlier')
    seen.append(open('earlier/deep/old.txt').read())
    shutil.copytree('earlier', 'results')
    subprocess.check_call('rm -r earlier; mkdir earlier; mv results/deep earlier', shell=True)
    os.link('keep.txt', 'same.txt')
    pathlib.Path('same.txt').write_text('through a hard link')
    os.replace('keep.txt', 'kept/moved.txt')
    with tempfile.NamedTemporaryFile('w', delete=False) as file:
        file.write('#!/bin/sh\\necho generated')
    shutil.move(file.name, 'program')
    os.chmod('program', 0o755)
    seen.append(subprocess.check_output('./program', text=True))
    pathlib.Path('generated.py').write_text('gain = 3')
    sys.dont_write_bytecode = True
    seen.append(__import__('generated').gain)
    os.chdir(here / 'kept')
    np.savetxt('new/rates.txt', [3])
    seen.append(np.loadtxt(here / 'kept/new/rates.txt').tolist())
    os.chdir('..')
    with open('../results/far.txt', 'a') as file:
        file.write('!')
    for failing in (lambda: os.rmdir('earlier'), lambda: os.mkdir('kept'), lambda: open('keep.txt'),
                    lambda: open('none/x', 'w'), lambda: open('log.txt', 'x'), lambda: os.remove('none')):
        try:
            failing()
        except OSError as error:
            seen.append(error.errno)
    seen.append(sorted(str(path) for path in pathlib.Path().rglob('*')))
    seen += [open(name).read() for name in ('log.txt', 'out/linked.txt', 'kept/moved.txt', '../results/far.txt')]
    seen.append(stat.S_IMODE(os.stat('mode.txt').st_mode))
    shutil.rmtree('kept')
    seen.append(sorted(glob.glob('k*')))
    run()
    """


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_writer_works_as_in_plain_python(execute, user, system, tmp_path_factory):
    expected = as_plain_python(EVERY_WRITER, user, tmp_path_factory.mktemp("plain"))
    assert execute(EVERY_WRITER, watcher=f"systems:{system}")[0] == expected


@pytest.mark.parametrize("start", ["home", "/", "."])
def test_absolute_paths_work_as_in_plain_python(execute, user, start, tmp_path_factory):
    text = f"""
        import os, shutil, subprocess, threading, h5py
        os.makedirs('{user}/new/run')
        os.chdir('{user}/new/run')
        h5py.File('../../results/far.txt', 'w').close()
        os.fchmod(os.open('{user}/home/keep.txt', os.O_RDONLY), 0o600)
        os.chmod('/proc/self/fd/%d' % os.open('{user}/home/log.txt', os.O_PATH), 0o600)
        os.symlink('{user}/elsewhere', 'link')
        thread = threading.Thread(target=lambda: open('link/linked.txt', 'w').close())
        thread.start(); thread.join()
        shutil.rmtree('{user}/home/results')
        os.rename('{user}/account', 'moved')
        seen = [os.path.getsize('{user}/elsewhere/linked.txt'), h5py.is_hdf5('{user}/results/far.txt'),
                os.path.relpath(os.getcwd(), '{user}'), os.path.relpath('..', '{user}'),
                subprocess.check_output('cd {user}; find new home/r* -type f | sort', shell=True, text=True)]
        run()
        """
    expected = as_plain_python(text, user, tmp_path_factory.mktemp("plain"))
    assert execute(text, watcher="systems:traced", working_directory=user / start)[0] == expected


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_home_folder_is_private_and_the_caches_in_it_are_not(
    execute, user, system, monkeypatch, tmp_path_factory
):
    cache = tmp_path_factory.mktemp("cython")
    monkeypatch.setenv("HOME", str(user / "account"))
    monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path_factory.mktemp("matplotlib")))
    monkeypatch.setenv("CYTHON_CACHE_DIR", str(cache))
    text = """
        import os, pathlib
        with open(os.path.expanduser('~/out/own.txt'), 'a') as file:
            file.write('!')
        pathlib.Path(os.environ['CYTHON_CACHE_DIR'], 'built').touch()
        seen = (pathlib.Path.home() / 'out/own.txt').read_text()
        run()
        """
    assert execute(text, watcher=f"systems:{system}")[0] == "precious!"
    assert (cache / "built").exists()


@pytest.mark.parametrize("system", SYSTEMS)
def test_data_beside_the_script_is_found_from_another_folder(execute, user, system):
    text = """
        import os, numpy as np
        seen = [open('results/deep/old.txt').read(), np.loadtxt('log.txt', str).tolist(), os.path.exists('keep.txt')]
        run()
        """
    seen, _ = execute(text, watcher=f"systems:{system}", working_directory=user / "elsewhere")
    assert seen == ["precious", "precious", False]


@pytest.mark.parametrize(
    ("system", "line"),
    [
        ("bare", "open('{user}/results/far.txt', 'w')"),
        ("bare", "import shutil; shutil.rmtree('{user}/results')"),
        pytest.param("untraced", "import h5py; h5py.File('{user}/results/far.txt', 'w')", marks=UNTRACED.marks),
    ],
)  # fmt: skip
def test_without_tracing_a_write_past_the_copy_is_refused(execute, user, system, line):
    with pytest.raises(
        InputError, match=r"^net.py:1: PermissionError.*/results.*Name the file relative"
    ):
        execute(line.format(user=user), watcher=f"systems:{system}")


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_terabyte_beside_the_script_is_not_copied(execute, system):
    with (huge := execute.home / "huge.bin").open("wb") as file:
        file.truncate(10**12)
    text = "import os\nos.system('echo > huge.bin')\nseen = 1\nrun()"
    with (
        pytest.raises(InputError, match="too large to copy")
        if system == "bare"
        else contextlib.nullcontext()
    ):
        execute(text, watcher=f"systems:{system}")
    assert huge.stat().st_size == 10**12
    huge.unlink()


def test_a_file_that_hdf5_truncates_is_neither_copied_nor_an_input(execute, user):
    _, execution = execute("import h5py\nh5py.File('results.h5', 'w')\nseen = 1\nrun()")
    assert execute.home / "results.h5" not in execution.files


def test_a_walk_over_the_temporary_folder_does_not_come_upon_the_view(execute, user):
    text = (
        "import glob\nopen('new.txt', 'w')\nseen = glob.glob('**/new.txt', recursive=True)\nrun()"
    )
    assert execute(text, working_directory=user)[0] == ["new.txt"]


def test_variables_are_inputs_also_by_way_of_a_copy_or_a_shell(execute):
    text = "import os\nos.system('echo $GAIN')\nseen = os.environ.copy().get('DRIVE')\nrun()"
    assert execute(text)[1].variables == ("DRIVE", "GAIN")


def test_an_input_keeps_the_name_of_its_link_when_read_from_a_new_folder(execute, user):
    """A sweep must notice when the link is pointed elsewhere."""
    text = "import os\nos.mkdir('new')\nos.chdir('new')\nseen = open('../out/linked.txt').read()\nrun()"
    assert execute.home / "out/linked.txt" in execute(text, watcher="systems:traced")[1].files


READERS = """
    import glob, os, pathlib, sqlite3, subprocess, h5py, numpy as np
    h5py.File('results.h5').close()
    sqlite3.connect('runs.db').execute('select * from runs').fetchall()
    np.memmap('weights.bin', float).sum()
    subprocess.check_call(['cat', 'keep.txt'])
    open('written.txt', 'w').close(); open('written.txt').close()
    glob.glob('results/*/*.txt'), list(pathlib.Path('results').rglob('*.npy')), os.listdir('results/deep')
    os.path.exists('later.npy')
    os.makedirs('figures', exist_ok=True)
    try:
        import local_settings
    except ImportError:
        pass
    seen = 1
    run()
    """


@pytest.mark.parametrize("system", ["traced", UNTRACED])
def test_the_inputs_are_what_any_reader_read_and_no_more(execute, user, system):
    home, (_, execution) = execute.home, execute(READERS, watcher=f"systems:{system}")
    if system != "traced" and os.statvfs(home).f_flag & os.ST_NOATIME:
        pytest.skip("this file system does not note reading")
    read = {"net.py", "results.h5", "runs.db", "weights.bin", "keep.txt"}
    assert {file for file in execution.files if file.is_relative_to(user)} == {
        home / name for name in read
    }
    expected = {
        ("results", "*/*.txt"),
        ("results", "**/*.npy"),
        ("results/deep", "*"),
        (".", "local_settings.py"),
    }
    expected |= {(".", "later.npy")} if system == "traced" else set()
    assert {Search(home / Path(folder), pattern) for folder, pattern in expected} <= set(
        execution.searches
    )
    assert not {Search(home, "*"), Search(home, "figures")} & set(execution.searches)
