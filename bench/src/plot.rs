//! The sweeps of one data set as SVG: time above, and nodes visited below.

use plotters::prelude::*;

use crate::measure::Cost;

const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 0, 0),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
];

/// What was varied, and at each of its values the cost of each engine.
pub(crate) struct Sweep {
    pub name: &'static str,
    pub points: Vec<(f64, Vec<Option<Cost>>)>,
}

pub(crate) fn sweeps(engines: &[&str], sweeps: &[Sweep]) -> anyhow::Result<String> {
    let mut svg = String::new();
    let root = SVGBackend::with_string(&mut svg, (1_100, 560)).into_drawing_area();
    root.fill(&WHITE)?;
    let (legend, body) = root.split_vertically(36);
    for ((x, name), colour) in (70..).step_by(145).zip(engines).zip(COLOURS) {
        legend.draw(&PathElement::new([(x, 20), (x + 24, 20)], colour.stroke_width(3)))?;
        legend.draw(&Text::new(*name, (x + 30, 13), ("sans-serif", 16)))?;
    }

    type Measure = (&'static str, fn(Cost) -> f64);
    let measures: [Measure; 2] =
        [("µs for a query", |cost| cost.micros), ("nodes or groups visited", |cost| cost.nodes)];
    let panels =
        measures.iter().flat_map(|measure| sweeps.iter().map(move |sweep| (measure, sweep)));
    for (area, ((label, measure), sweep)) in body.split_evenly((2, sweeps.len())).iter().zip(panels)
    {
        let line = |engine: usize| {
            let points = sweep
                .points
                .iter()
                .filter_map(move |(x, costs)| Some((*x, measure((*costs.get(engine)?)?))));
            points.filter(|&(_, y)| y > 0.0)
        };
        let span = |values: Vec<f64>| {
            values.iter().fold((f64::MAX, f64::MIN), |(low, high), &v| (low.min(v), high.max(v)))
        };
        let (xs, ys): (Vec<f64>, Vec<f64>) = (0..engines.len()).flat_map(line).unzip();
        let ((left, right), (low, high)) = (span(xs), span(ys));
        let (range, factors): (_, &[f64]) =
            (low / 1.5..high * 1.5, if high > low * 100.0 { &[1.0] } else { &[1.0, 2.0, 5.0] });
        let ticks = (-1..7).flat_map(|power| factors.iter().map(move |f| f * 10f64.powi(power)));
        let ticks = ticks.filter(|tick| range.contains(tick)).collect();
        let scale = LogCoord::from(range.log_scale()).with_key_points(ticks);
        let mut chart = ChartBuilder::on(area)
            .margin(10)
            .x_label_area_size(36)
            .y_label_area_size(56)
            .build_cartesian_2d(left..right, scale)?;
        let plain = |value: &f64| format!("{}", (value * 100.0).round() / 100.0);
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_labels(5)
            .x_desc(sweep.name)
            .y_desc(*label)
            .x_label_formatter(&plain)
            .y_label_formatter(&plain)
            .label_style(("sans-serif", 14))
            .draw()?;
        for (engine, colour) in (0..engines.len()).zip(COLOURS) {
            chart.draw_series(LineSeries::new(
                line(engine),
                colour.stroke_width(if engine == 0 { 3 } else { 2 }),
            ))?;
        }
    }
    root.present()?;
    drop((root, legend, body));
    Ok(svg)
}
