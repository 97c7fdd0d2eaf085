// Files travel in pieces, since a Jupyter server drops messages of over 10 MB.
const PIECE = 4e6;

function upload(model, button, el) {
  const input = Object.assign(document.createElement("input"), { type: "file", hidden: true });
  input.multiple = model.get("multiple");
  input.setAttribute("aria-label", model.get("description"));
  el.append(input);
  button.onclick = () => input.click();
  input.onchange = () => send([...input.files]);
  button.classList.toggle("gm-drop", model.get("drop"));
  button.ondragover = button.ondragleave = button.ondrop = (event) => {
    event.preventDefault();
    event.stopPropagation();
    button.classList.toggle("gm-over", event.type === "dragover");
    if (event.type === "drop") send([...event.dataTransfer.files].slice(0, input.multiple ? undefined : 1));
  };
  const send = async (files) => {
    const size = files.reduce((sum, file) => sum + file.size, 0);
    if (!files.length) return;
    model.send({ event: "begin" });
    try {
      if (new Set(files.map((file) => file.name)).size < files.length) throw new Error("two files have one name");
      for (const file of size > model.get("largest") ? [] : files) {
        for (let at = 0; at === 0 || at < file.size; at += PIECE) {
          const piece = await file.slice(at, at + PIECE).arrayBuffer();
          model.send({ event: "piece", name: file.name }, undefined, [piece]);
        }
      }
      model.send({ event: "end", size });
    } catch (error) {
      model.send({ event: "end", size, error: error.message });
    }
    input.value = "";
  };
}

function download(model, button) {
  let pieces = null; // only the view that asked saves the file
  button.onclick = () => {
    pieces = [];
    button.disabled = true;
    model.send({ event: "ask" });
  };
  model.on("msg:custom", (message, buffers) => {
    if (!pieces) return;
    if (message.event === "piece") return pieces.push(buffers[0]);
    if (message.name) {
      const href = URL.createObjectURL(new Blob(pieces));
      Object.assign(document.createElement("a"), { href, download: message.name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
    }
    pieces = null;
    button.disabled = false;
  });
}

export default {
  render({ model, el }) {
    const button = document.createElement("button");
    button.className = "jupyter-widgets jupyter-button";
    button.textContent = model.get("description");
    el.append(button);
    (model.get("largest") ? upload : download)(model, button, el);
  },
};
