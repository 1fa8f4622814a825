const articles = [...document.querySelectorAll("article")];
const KEY_STEP = 5; // percent of a picture's width
const SLACK = 4; // pixels by which a file may miss the top of the window and still be at it

function divide(pair, percent) {
  percent = Math.min(Math.max(percent, 0), 100);
  pair.style.setProperty("--split", percent + "%");
  pair.setAttribute("aria-valuenow", Math.round(percent));
}

function follow({target, clientX}) {
  const {left, width} = target.getBoundingClientRect();
  divide(target, 100 * (clientX - left) / width);
}

addEventListener("pointerdown", event => {
  if (event.button || !event.target.matches(".pair")) return;
  event.target.setPointerCapture(event.pointerId);
  follow(event);
});

addEventListener("pointermove", event => {
  const {target, pointerId} = event;
  if (target.matches?.(".pair") && target.hasPointerCapture(pointerId)) follow(event);
});

function isOnScreen(element) {
  const {top, bottom} = element.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

// The focus goes to the article, which takes no keys, so the page still scrolls by keyboard.
function goTo(article) {
  article?.focus({preventScroll: true});
  article?.scrollIntoView();
}

const topOf = article => article.getBoundingClientRect().top;

function nudge(target, step) {
  const pairs = target.matches(".pair") && isOnScreen(target)
    ? [target]
    : articles.filter(isOnScreen).flatMap(article => [...article.querySelectorAll(".pair")]);
  for (const pair of pairs) divide(pair, +pair.getAttribute("aria-valuenow") + step);
}

addEventListener("keydown", ({key, target, ctrlKey, metaKey, altKey}) => {
  if (ctrlKey || metaKey || altKey) return;
  if (key === "j") goTo(articles.find(article => topOf(article) > SLACK));
  if (key === "k") {
    const previous = articles.findLast(article => topOf(article) < -SLACK);
    previous ? goTo(previous) : scrollTo(0, 0);
  }
  if (key === "ArrowLeft") nudge(target, -KEY_STEP);
  if (key === "ArrowRight") nudge(target, KEY_STEP);
});

addEventListener("click", async ({target}) => {
  if (!target.matches(".command button")) return;
  const code = target.previousElementSibling;
  getSelection().selectAllChildren(code);
  try {
    await navigator.clipboard.writeText(code.textContent);
  } catch {
    if (!document.execCommand("copy")) return;
  }
  target.textContent = "Copied";
  setTimeout(() => target.textContent = "Copy", 2000);
});
