/* exported Downloads, ServerMarks */
/* global Times, ask, byId, content, element, say */
// How marks are kept: by the server at each change, or by a download from the single file.

const POLL_MILLISECONDS = 1500;

class ServerMarks {
  /** `onNews` gets each answer of the server after which the page has nothing more to send. */
  constructor(marks, onNews) {
    Object.assign(this, { marks, onNews, unsent: [], turn: Promise.resolve() });
    setInterval(() => this.isWaiting || document.hidden || this.exchange(), POLL_MILLISECONDS);
    addEventListener("pagehide", () => this.isSaved || ask("marks", this.netChange));
  }

  get isSaved() {
    return !this.unsent.length;
  }

  /** All unsent changes as one. So one that the server refuses can be undone by the next. */
  get netChange() {
    const added = this.unsent.flatMap((change) => change.added);
    return {
      removed: [...this.unsent.flatMap((change) => change.removed), ...added],
      added: this.marks.all.filter((mark) => added.includes(mark)),
    };
  }

  onChange(change) {
    this.unsent.push(change);
    this.exchange();
  }

  /** Send the changes, and take over what other tabs have marked. What fails is tried again. */
  exchange() {
    this.isWaiting = true;
    this.turn = this.turn.then(async () => {
      try {
        let news;
        do {
          const count = this.unsent.length;
          news = await ask("marks", this.netChange);
          this.unsent.splice(0, count);
        } while (this.unsent.length);
        this.marks.all = news.marks;
        this.tell(null);
        this.onNews(news);
      } catch (error) {
        this.tell(error);
      }
      this.isWaiting = false;
    });
    return this.turn;
  }

  tell(error) {
    if (error?.message !== this.fault) {
      this.fault = error?.message;
      say(this.fault ?? "", "warning");
    }
    byId("saved").textContent = this.isSaved
      ? `Marks are saved in ${content.files.marks}`
      : "Some marks are not saved";
    byId("saved").className = this.isSaved ? "note" : "attention";
    byId("download").hidden = this.isSaved; // The last resort.
  }
}

class Downloads {
  /** `timesOf` gives the Times of a series by its labels. */
  constructor(marks, timesOf) {
    Object.assign(this, { marks, timesOf, saved: this.text(marks) });
    byId("download").onclick = () => this.download();
  }

  text(marks) {
    return marks.toCsv(() => new Times([[0, 0]]));
  }

  get isSaved() {
    return this.text(this.marks) === this.saved;
  }

  onChange() {
    byId("saved").textContent = this.isSaved ? "" : "Marks are not saved yet";
    byId("next-steps").hidden = true; // They would read a file that is out of date.
  }

  /** Each download has a name of its own. A browser would call a second one "marks (1).csv". */
  download() {
    const now = Math.max(Date.now() - new Date().getTimezoneOffset() * 60000, (this.lastTime ?? 0) + 1000);
    const time = new Date((this.lastTime = now))
      .toISOString()
      .slice(0, 19)
      .replace(/[-:]/g, "")
      .replace("T", "-");
    const name = `${content.nextSteps?.stem ?? "log"}-marks-${time}.csv`;
    // With its byte order mark, a spreadsheet reads the file as UTF-8.
    const file = new Blob(["\ufeff", this.marks.toCsv(this.timesOf)], { type: "text/csv" });
    element("a", { href: URL.createObjectURL(file), download: name }).click();
    this.saved = this.text(this.marks);
    byId("saved").textContent = "";
    say(`Your browser has downloaded ${name}.`, "done");
    if (content.nextSteps) {
      this.showNextSteps(name, content.nextSteps);
    }
  }

  showNextSteps(name, { python, page, table, stages }) {
    const { all, hasStages } = this.marks;
    const step = (purpose, id, text) => [element("p", {}, purpose), element("pre", { id }, text)];
    let steps;
    if (python) {
      const like = all.length ? [`like=pandas.read_csv("~/Downloads/${name}")`] : [];
      steps = step(
        "With your data as `data`, and the folder changed if your browser saves elsewhere:",
        "python-command",
        `result = data.cycles.detect(${[...like, ...python].join(", ")})`,
      );
    } else {
      const found = stages && !hasStages ? ` --stages${stages === true ? "" : ` ${stages}`}` : "";
      const [flag, per] = [` --marks ${name}`, hasStages || stages ? " --per stage" : ""];
      steps = [
        element(
          "p",
          {},
          "Run these where you made this page. They look for that file there, and then in your folder Downloads.",
        ),
        ...step("To see the new result, run this and reload the page:", "page-command", page + found + flag),
        ...step("For the table:", "table-command", table + found + per + (all.length ? flag : "")),
      ];
    }
    byId("next-steps").replaceChildren(
      element("h2", {}, "Next"),
      element("p", {}, "The marks are in ", element("b", {}, name), "."),
      ...steps,
    );
    byId("next-steps").hidden = false;
    byId("next-steps").scrollIntoView({ block: "nearest" });
  }
}
