// A canvas that is sharp at any size and redraws at most once a frame.

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`);

export class Plot {
  #canvas;
  #pending = false;

  constructor(canvas) {
    this.#canvas = canvas;
    this.pen = canvas.getContext("2d");
    new ResizeObserver(() => this.refresh()).observe(canvas);
  }

  refresh() {
    if (this.#pending) return;
    this.#pending = true;
    requestAnimationFrame(() => {
      this.#pending = false;
      const { clientWidth: width, clientHeight: height } = this.#canvas;
      if (!width) return; // It is hidden.
      this.#canvas.width = width * devicePixelRatio;
      this.#canvas.height = height * devicePixelRatio;
      this.pen.scale(devicePixelRatio, devicePixelRatio);
      this.rem = parseFloat(style.fontSize);
      this.draw(width, height);
    });
  }

  /** Text that is cut short to fit `room` pixels. */
  label(text, x, y, { ink = colour("quiet"), align = "left", size = 0.9, weight = 400, room = Infinity } = {}) {
    const font = `${weight} ${size * this.rem}px ${style.fontFamily}`;
    Object.assign(this.pen, { font, fillStyle: ink, textAlign: align, textBaseline: "middle" });
    let fitted = text.slice(0, 200);
    while (fitted.length > 1 && this.pen.measureText(fitted).width > room) fitted = `${fitted.slice(0, -2)}…`;
    this.pen.fillText(fitted, x, y);
  }

  /** A line through [x, y] points, broken at each null. Width and dashes are in rem. */
  line(points, ink, width, dashes = []) {
    Object.assign(this.pen, { strokeStyle: ink, lineWidth: width * this.rem, lineJoin: "round" });
    this.pen.setLineDash(dashes.map((length) => length * this.rem));
    this.pen.beginPath();
    points.forEach((point, i) => point && this.pen[points[i - 1] ? "lineTo" : "moveTo"](...point));
    this.pen.stroke();
  }

  box(x, y, width, height, ink, opacity = 1) {
    Object.assign(this.pen, { fillStyle: ink, globalAlpha: opacity });
    this.pen.fillRect(x, y, width, height);
    this.pen.globalAlpha = 1;
  }
}
