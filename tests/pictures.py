"""Clean pictures for the engine's tests."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

EXAMPLES = Path(__file__).parents[1] / "examples"


def camera():
    return np.array(Image.open(EXAMPLES / "camera.png"))


def chelsea():
    return np.array(Image.open(EXAMPLES / "chelsea.png").convert("RGB"))


def page(size, paper=255, ink=0):
    image = Image.new("L", (256, 192), paper)
    line = "How vexingly quick daft zebras jump, 4096 times; sphinx of black quartz! " * 2
    for row in range(192 // (size + 4)):
        place = 4, 2 + (size + 4) * row
        ImageDraw.Draw(image).text(place, line[5 * row :], ink, ImageFont.load_default(size))
    return np.array(image)


def screenshot():
    image = Image.new("RGB", (224, 192), "white")
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 0, 64, 192), (40, 44, 52))
    draw.rectangle((140, 110, 210, 180), (255, 0, 0))
    draw.ellipse((75, 15, 200, 95), outline="black")
    for row in range(7):
        draw.text((3, 5 + 25 * row), "Menu item", (220, 220, 220), ImageFont.load_default(12))
        draw.line((70, 100 + 12 * row, 135, 105 + 11 * row), (0, 0, 255))
    return np.array(image)
