// The text of one row of the map's tooltip. `format` names the row, and `source` holds the image.
// The pixel is found here, because Bokeh's own index is wrong on a logarithmic axis.
const data = source.data
function pixel(axis, place) {
  const scale = data[`${axis}_is_log`][0] ? Math.log : (x) => x
  const low = data[axis][0], high = low + data[axis == "x" ? "dw" : "dh"][0], count = data[`${axis}_centres`][0].length
  return Math.max(0, Math.min(count - 1, Math.floor(count * (scale(place) - scale(low)) / (scale(high) - scale(low)))))
}
const written = (x, digits) => String(Number(x.toPrecision(digits))).replace(/^-/, "−")
if (format != "value") {
  return written(data[`${format}_centres`][0][pixel(format, special_vars[format])], data.digits[0])
}
const index = pixel("y", special_vars.y) * data.x_centres[0].length + pixel("x", special_vars.x)
const code = data.codes[0][index], number = data.numbers[0][index]
return code >= 0 ? data.words[0][code] : Number.isFinite(number) ? written(number, 6) : "no sample here"
