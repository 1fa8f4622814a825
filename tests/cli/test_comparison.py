import math
import re
import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from rwe_cli.cli.comparison import comparison


def mean(psnr, ssim, images=2, **more):
    return {"psnr": psnr, "ssim": ssim, "images": images} | more


MEANS = {
    (25, 0, 0): {
        "a_b": mean(30.004, 0.8, psnr_sd=0.126, ssim_sd=0.001),
        "c--é": mean(29.996, 0.9),
        "中": mean(40, 0.99, images=1),
    },
    (0, 0.5, 0.1): {"a_b": mean(20, 0.5), "c--é": mean(math.inf, 1), "中": None},
}


def test_markdown_has_equal_best_scores_in_bold_but_not_a_mean_of_fewer_images():
    assert comparison(MEANS, "Seed 0.", "markdown").splitlines() == [
        "| Method | Score | sigma 25, spin 0, rvin 0 | sigma 0, spin 0.5, rvin 0.1 |",
        "| --- | --- | ---: | ---: |",
        r"| a\_b | PSNR (dB) | **30.00** ± 0.13 | 20.00 |",
        "|  | SSIM | 0.8000 ± 0.0010 | 0.5000 |",
        "| c--é | PSNR (dB) | **30.00** | **inf** |",
        "|  | SSIM | **0.9000** | **1.0000** |",
        "| 中 | PSNR (dB) | 40.00 † | failed |",
        "|  | SSIM | 0.9900 † | failed |",
        "",
        "Seed 0. † scored on fewer images than the others.",
    ]


def test_latex_has_the_same_cells():
    lines = comparison(MEANS, "Seed 0.", "latex").splitlines()
    assert lines[:2] == ["% Seed 0.", r"\begin{tabular}{llrr}"]
    assert r"Method & RVIN & 0 & 0.1 \\" in lines
    assert r"a\_b & PSNR (dB) & $\mathbf{30.00} \pm 0.13$ & $20.00$ \\" in lines
    assert r"c-{}-\'{e} & PSNR (dB) & $\mathbf{30.00}$ & $\mathbf{\infty}$ \\" in lines
    assert r"(U+4E2D) & PSNR (dB) & $40.00^\dagger$ & failed \\" in lines


@settings(max_examples=40)
@given(st.text(r"ab_*`|<>[]&~$\-.+", min_size=1, max_size=8))
def test_any_name_survives_a_markdown_parser(name):
    table = comparison({(1, 0, 0): {name: mean(1, 1)}}, "", "markdown")
    cells = [it for it in MarkdownIt().enable("table").parse(table) if it.type == "inline"]
    assert [(it.type, it.content) for it in cells[3].children] == [("text", name)]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles_without_a_package(tmp_path):
    awkward = {"#$%&_{}<>|^~\\ åçšüñąß": mean(1, 1)}
    table = comparison({key: it | awkward for key, it in MEANS.items()}, "100% {", "latex")
    document = rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}"
    (tmp_path / "t.tex").write_text(document, "ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert re.search(r"Output written on t.pdf \(1 page", done.stdout), done.stdout
