// Times on the community's clock, whatever the browser's own is.

// Take a zone in any spelling that a timetable allows. One that the browser does not know becomes UTC, and is shown so.
export function zoneOf(name) {
  const fixed = /^(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?$/i.exec(name.trim());
  const timeZone = fixed ? `${fixed[1]}${fixed[2].padStart(2, "0")}:${fixed[3] ?? "00"}` : name.trim().replaceAll(" ", "_");
  try {
    return new Intl.DateTimeFormat("en", { timeZone }).resolvedOptions().timeZone;
  } catch {
    return "UTC";
  }
}

export function clockOf(zone, locale) {
  const format = (options, language = locale) => {
    const { format } = new Intl.DateTimeFormat(language, { timeZone: zoneOf(zone), hourCycle: "h23", ...options });
    return (time) => format(typeof time === "string" ? new Date(time) : 1000 * Number(time));
  };
  const [day, time] = [{ day: "numeric", month: "short", year: "numeric" }, { hour: "2-digit", minute: "2-digit" }];
  const hour = format({ hour: "numeric" }, "en");
  // Each takes Unix seconds, or a time as the API writes it.
  return {
    day: format(day),
    time: format(time),
    zonedTime: format({ ...time, timeZoneName: "short" }),
    moment: format({ ...day, ...time, timeZoneName: "short" }),
    isoDay: format({ year: "numeric", month: "2-digit", day: "2-digit" }, "sv"),
    hour: (at) => Number(hour(at)),
  };
}
