import { address, path } from "../api.js";
import { h } from "../dom.js";

const code = (text) => h("code", text);

export function instructions({ operator }) {
  const { origin, pathname } = address(path`operators/${operator}/markers`);
  return [
    ["Send markers on the source's LSL marker stream, over the WebSocket, or as ", code('{"text": "high"}'), " posted to ", code(origin + pathname), "."],
    ["Send ", code("baseline"), ", and let the participant rest for 30 seconds."],
    ["Open each block with ", code("easy"), " or ", code("hard"), " (or ", code("rest"), ", ", code("low"), ", ", code("medium"), ", ", code("high"), "), and close it with ", code("end"), ". Mix the levels, in blocks of 10 seconds or more."],
    ["Send ", code("finish"), ", or press the button below."],
  ];
}
