// A stopwatch inside the editor's page. `editor.py` adds it before the page's own scripts.

/** Resolve with the time at which the first frame that meets a condition has been drawn. @param {() => boolean} isMet */
function drawnWhen(isMet) {
  return new Promise((resolve) => {
    const check = () => (isMet() ? setTimeout(() => resolve(performance.now())) : requestAnimationFrame(check));
    requestAnimationFrame(check);
  });
}

const isIdle = () => document.getElementById("picture").ariaBusy === "false";
const pageState = async () => (await import(new URL("state.js", location.href).href)).state;

window.stopwatch = {
  /** The time on the system's clock at which a picture is first shown, in seconds. @param {string} name */
  async shown(name) {
    const state = await pageState();
    return (performance.timeOrigin + (await drawnWhen(() => state.doc?.name === name && state.layer))) / 1000;
  },

  /** From the next event of this type, the seconds to the first preview and to the end of the work. @param {string} type */
  async start(type) {
    const state = await pageState();
    const event = new Promise((resolve) => addEventListener(type, resolve, { once: true }));
    this.result = event.then(async ({ timeStamp }) => {
      const times = [drawnWhen(() => state.previews.length > 0 || isIdle()), drawnWhen(isIdle)];
      return (await Promise.all(times)).map((time) => (time - timeStamp) / 1000);
    });
  },

  /** The seconds between frames, while each frame gets a wheel event that zooms or pans. @param {number} count */
  async frames(count) {
    const canvas = document.getElementById("picture");
    const times = [];
    for (let number = 0; number <= count; number++) {
      const wheel = number < count / 2 ? { deltaY: -4, ctrlKey: true } : { deltaX: 12, deltaY: 6 };
      canvas.dispatchEvent(new WheelEvent("wheel", { ...wheel, clientX: 600, clientY: 350 }));
      times.push(await new Promise(requestAnimationFrame));
    }
    return times.slice(1).map((time, number) => (time - times[number]) / 1000);
  },
};
