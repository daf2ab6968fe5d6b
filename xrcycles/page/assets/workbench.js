/* exported Workbench */
/* global ask, byId, content, say */
// What the server does for the page: it teaches, accepts alarms and writes files.

const MOST_ACCEPTED = 100; // Of an event's runs, the last so many show what is good now.

class Workbench {
  constructor(page) {
    this.page = page;
  }

  listen() {
    const { page } = this;
    byId("apply").onclick = () => this.apply();
    byId("accept").onclick = () => this.accept([page.timeline.run]);
    byId("accept-event").onclick = () => this.accept(page.series.rowsOf(page.event).slice(-MOST_ACCEPTED));
    for (const what of ["model", "table", "page"]) {
      Object.assign(byId(`write-${what}`), {
        title: `Write ${content.files?.[what]}`,
        onclick: () => this.write(what),
      });
    }
  }

  /** From the server: the marks as all tabs have left them, and whether one has had them taught. */
  onNews({ edition, isApplied }) {
    byId("apply").classList.toggle("due", !isApplied);
    this.isApplied = isApplied;
    const marks = JSON.stringify(this.page.marks.all);
    if (marks !== this.lastMarks) {
      this.lastMarks = marks;
      this.page.showMarks();
    }
    if (edition !== this.page.front.edition && !this.isBusy) {
      this.whileBusy("Another tab has applied the marks.", () => this.page.load());
    }
  }

  /** One piece of work at a time. If it fails, the page stays as it was. */
  async whileBusy(text, work) {
    const setBusy = (isBusy) => {
      this.isBusy = isBusy;
      document.body.ariaBusy = String(isBusy);
      document.querySelectorAll("button.served").forEach((each) => (each.disabled = isBusy));
    };
    if (this.isBusy) {
      return;
    }
    setBusy(true);
    say(text);
    try {
      await this.page.keeper.exchange();
      if (!this.page.keeper.isSaved) {
        throw new Error(this.page.keeper.fault);
      }
      await work();
    } catch (error) {
      say(error.message, "warning");
    }
    setBusy(false);
  }

  apply(level = this.page.front.level) {
    return this.whileBusy("Teaching…", async () => {
      const said = await ask("apply", { level });
      await this.page.load();
      await this.page.keeper.exchange();
      byId("warnings").open = this.page.marks.all.length > 0;
      say(said.join(" "), "done");
    });
  }

  accept(rows) {
    this.page.editor.accept(rows);
    return this.apply();
  }

  write(what) {
    const name = content.files[what];
    return this.whileBusy(`Writing ${name}…`, async () => {
      const { isWritten } = await ask("write", { what });
      if (
        !isWritten &&
        !(confirm(`${name} exists. Replace it?`) && (await ask("write", { what, replaces: true })))
      ) {
        return say(`${name} stays as it was.`);
      }
      return this.isApplied
        ? say(`Wrote ${name}.`, "done")
        : say(`Wrote ${name}, without the marks that you have not applied.`, "warning");
    });
  }
}
