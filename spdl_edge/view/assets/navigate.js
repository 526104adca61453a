// Moving and zooming in time: buttons, keys, dragging, tapping, and Ctrl with the wheel.

const LEAST_SPAN_S = 10;
const CLOSE_SPAN_S = 180;

class Navigation {
  constructor(whole, draw) {
    Object.assign(this, { whole, draw, pending: false });
    this.view = { from: whole.from, to: whole.from + CLOSE_SPAN_S, now: whole.from + CLOSE_SPAN_S / 2 };
    const actions = {
      earlier: () => this.move(-this.span / 2),
      later: () => this.move(this.span / 2),
      "zoom-in": () => this.zoom(0.5),
      "zoom-out": () => this.zoom(2),
      whole: () => this.set(whole.from, Infinity),
    };
    for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
    const keys = { ArrowLeft: "earlier", ArrowRight: "later", "+": "zoom-in", "=": "zoom-in", "-": "zoom-out" };
    addEventListener("keydown", (event) => {
      if (!(event.ctrlKey || event.metaKey || event.altKey)) actions[keys[event.key]]?.();
    });
    addEventListener("resize", () => this.move(0));
  }

  get span() {
    return this.view.to - this.view.from;
  }

  set(start, length, now = this.view.now) {
    const { whole } = this;
    const span = clamp(length, LEAST_SPAN_S, whole.to - whole.from);
    const from = clamp(start, whole.from, whole.to - span);
    this.view = { from, to: from + span, now: clamp(now, from, from + span) };
    if (this.pending) return;
    this.pending = true;
    requestAnimationFrame(() => {
      this.pending = false;
      this.draw(this.view);
    });
  }

  move(seconds) {
    this.set(this.view.from + seconds, this.span, this.view.now + seconds);
  }

  zoom(factor, about = this.view.now) {
    const span = Math.max(this.span * factor, LEAST_SPAN_S);
    this.set(about - ((about - this.view.from) * span) / this.span, span);
  }

  centre(t, span = this.span) {
    this.set(t - span / 2, span, t);
  }

  timeAt(holder, event, { from, to }) {
    const { left, width } = holder.getBoundingClientRect();
    return from + ((event.clientX - left - LEFT) / (width - LEFT - RIGHT)) * (to - from);
  }

  onPointer(holder, handle) {
    holder.addEventListener("pointerdown", (event) => holder.setPointerCapture(event.pointerId));
    for (const type of ["pointerdown", "pointermove"]) {
      holder.addEventListener(type, (event) => event.buttons && handle(event));
    }
  }

  attachOverview(holder) {
    this.onPointer(holder, (event) => this.centre(this.timeAt(holder, event, this.whole)));
  }

  // A press puts the cursor there, and a drag carries that moment along.
  attach(holder) {
    this.onPointer(holder, (event) => {
      const t = this.timeAt(holder, event, this.view);
      if (event.type === "pointerdown") this.set(this.view.from, this.span, t);
      else this.set(this.view.from + this.view.now - t, this.span);
    });
    holder.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      this.zoom(event.deltaY > 0 ? 1.25 : 0.8, this.timeAt(holder, event, this.view));
    }, { passive: false });
  }
}
