// The labelled ticks of a logarithmic axis. Over about two decades, Bokeh's own leave the lower one without a label.
const low = cb_data.start, high = cb_data.end, decades = Math.log10(high / low), ticks = []
if (!(decades > 0 && decades < Infinity)) {
  return []
}
if (decades < 0.9) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 7))
  const step = unit * [1, 2, 5, 10, 20].find((factor) => (high - low) / (unit * factor) <= 7)
  return Array.from({length: 9}, (_, k) => (Math.ceil(low / step) + k) * step).filter((x) => x <= high)
}
const stride = Math.ceil(decades / 9)
for (let power = stride * Math.floor(Math.log10(low) / stride); power <= Math.log10(high); power += stride) {
  ticks.push(...(decades < 3 ? [1, 2, 5] : [1]).map((factor) => Number(`${factor}e${power}`)))
}
return ticks.filter((x) => low <= x && x <= high)
