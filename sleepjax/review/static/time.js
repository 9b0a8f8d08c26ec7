// Times as text: the clock where the recording's start is known, or else the time elapsed.

const TICK_SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200];
const DAY = 86400;

// The recording's clock is read as UTC, so that the browser's time zone cannot shift it.
const startSeconds = ({ start }) => (start ? Date.parse(`${start}Z`) / 1000 : 0);
const iso = (seconds) => new Date(Math.round(seconds * 1000)).toISOString();

function timeOfDay(recording, moment) {
  const hours = recording.start ? iso(moment).slice(11, 13) : Math.floor(moment / 3600);
  return hours + iso(moment).slice(13, 19);
}

export function timeOfEpoch(recording, epoch) {
  const moment = startSeconds(recording) + epoch * recording.epochSeconds;
  const time = timeOfDay(recording, moment);
  if (!recording.start) return `${time} from the start`;
  return recording.dated ? `${iso(moment).slice(0, 10)} ${time}` : time;
}

/** At most `count` round times between two epochs, as {epoch, text}. */
export function ticks(recording, first, stop, count) {
  const start = startSeconds(recording);
  const [from, to] = [first, stop].map((epoch) => start + epoch * recording.epochSeconds);
  const least = (to - from) / count;
  const step = TICK_SECONDS.find((seconds) => seconds >= least) ?? DAY * Math.ceil(least / DAY);
  const found = [];
  for (let moment = Math.ceil(Math.max(from, start) / step) * step; moment <= to; moment += step) {
    const time = timeOfDay(recording, moment).slice(0, step < 60 ? undefined : -3);
    const text = recording.dated && moment % DAY === 0 ? iso(moment).slice(0, 10) : time;
    found.push({ epoch: (moment - start) / recording.epochSeconds, text });
  }
  return found;
}
