// Sends strokes as shares of the width and height. Points gather until the kernel has drawn the
// last ones, so a slow solver never falls behind the hand.
export default {
  render({ model, el }) {
    let strokes = [];
    let last = null;
    let waiting = false;
    let lifted = false;
    const flush = () => {
      if (waiting || !(strokes.length || lifted)) return;
      model.send({ strokes, lifted });
      [strokes, lifted, waiting] = [[], false, true];
    };
    const reach = (event) => {
      const box = el.getBoundingClientRect();
      const here = [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
      strokes.push([last ?? here, here]);
      last = here;
      flush();
    };
    el.onpointerdown = (event) => {
      if (event.button) return;
      el.setPointerCapture(event.pointerId);
      reach(event);
    };
    el.onpointermove = (event) => last && reach(event);
    el.onpointerup = el.onpointercancel = () => {
      [last, lifted] = [null, true];
      flush();
    };
    model.on("msg:custom", () => {
      waiting = false;
      flush();
    });
  },
};
