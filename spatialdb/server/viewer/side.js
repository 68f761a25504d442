// One Leaflet map: a result, its hot spots, and the layers that give them context.

import { Atlas } from "./atlas.js";
import { complain, element, json } from "./page.js";
import { about } from "./state.js";
import { ValueLayer } from "./values.js";

const PANES = ["ground", "land", "base", "values", "lines", "spots"];
const LAND = { pane: "land", stroke: false, fillColor: "#fff", fillOpacity: 1 };
const STYLES = {
  polygons: { pane: "lines", fill: false, color: "#59636e", weight: 1 },
  lines: { pane: "lines", color: "#8a93a0", weight: 0.8 },
};
const SPOTS = { pane: "spots", fill: false, color: "#00a9c7", weight: 1.5 };
const CIRCLES = { high: "#b2182b", low: "#2166ac", unproven: "#8a93a0" };

export class Side {
  constructor(root) {
    this.tag = root.querySelector(".tag");
    const options = { zoomControl: false, zoomSnap: 0.25, maxZoom: 32, preferCanvas: true, worldCopyJump: true };
    this.map = L.map(root.querySelector(".map"), options).setView([0, 0], 1);
    this.map.attributionControl.setPrefix(false);
    L.control.scale({ imperial: false }).addTo(this.map);
    PANES.forEach((name, order) => (this.map.createPane(name).style.zIndex = 200 + order));
    this.atlas = new Atlas(this.map);
    this.context = L.layerGroup().addTo(this.map);
    this.spots = L.layerGroup().addTo(this.map);
  }

  /** A plain plane is laid on the web map's square, metre for metre. */
  toLatLng([x, y]) {
    return this.plane ? L.CRS.EPSG3857.unproject(L.point(x, y)) : L.latLng(y, x);
  }

  toCoordinates(place) {
    const { x, y } = L.CRS.EPSG3857.project(place);
    return this.plane ? [x, y] : [place.lng, place.lat];
  }

  shapes(collection, style) {
    return L.geoJSON(collection, { style, pane: style.pane ?? "spots", interactive: false, coordsToLatLng: (xy) => this.toLatLng(xy) });
  }

  show(run, query, look, label) {
    this.tag.textContent = label;
    if (this.values && JSON.stringify([this.run.run_id, this.query]) === JSON.stringify([run.run_id, query])) return;
    const range = this.values?.look.title === look.title ? this.values.range : null;
    this.clear();
    Object.assign(this, { run, query, plane: run.crs === "none" });
    this.values = new ValueLayer(`private/${run.run_id}`, query, look, range).addTo(this.map);
  }

  clear() {
    this.values?.remove();
    this.values = this.asked = null;
    this.spots.clearLayers();
    this.map.closePopup();
  }

  showContext(layers, baseMap) {
    this.context.clearLayers();
    this.based = Boolean(baseMap);
    this.showAtlas();
    for (const { kind, collection } of layers) {
      if (kind === "polygons" && this.plane) this.context.addLayer(this.shapes(collection, LAND));
      this.context.addLayer(this.shapes(collection, STYLES[kind]));
    }
    if (!baseMap) return;
    const attribution = element("span", {}, baseMap.credit).outerHTML;
    this.context.addLayer(L.tileLayer(baseMap.url, { pane: "base", attribution, maxNativeZoom: 19, maxZoom: 32 }));
  }

  /** A base map has its own names and borders. */
  showAtlas() {
    if (this.plane || this.based) this.atlas.clear();
    else this.atlas.show();
  }

  async showSpots(level) {
    if (!this.values || !about(this.run).outlines || this.query.since) return;
    const bounds = this.map.getBounds().pad(0.2);
    const box = [bounds.getSouthWest(), bounds.getNorthEast()].flatMap((corner) => this.toCoordinates(corner));
    const asked = (this.asked = json(`api/runs/${this.run.run_id}/${about(this.run).outlines}.geojson`, { level, bbox: box.join() }));
    const collection = await asked.catch(complain);
    if (!collection || asked !== this.asked) return;
    const { directions } = this.values.look;
    const style = ({ properties }) => (directions ? { ...SPOTS, color: directions[properties.direction], weight: 2.5 } : SPOTS);
    this.spots.clearLayers();
    if (collection.features[0]?.properties.radius === undefined) this.spots.addLayer(this.shapes(collection, style));
    else collection.features.forEach((circle) => this.showCircle(circle));
  }

  /** A cluster's outline, with its number at the top. */
  showCircle(circle) {
    const { rank, is_significant, observed, expected } = circle.properties;
    const side = observed > expected ? CIRCLES.high : CIRCLES.low;
    const color = is_significant ? side : CIRCLES.unproven;
    const outline = this.shapes(circle, { ...SPOTS, color, weight: is_significant ? 2.5 : 1 });
    const bounds = outline.getBounds();
    const html = element("span", {}, String(rank));
    html.style.background = color;
    const icon = L.divIcon({ html, className: "rank", iconSize: [20, 20] });
    this.spots.addLayer(outline).addLayer(L.marker([bounds.getNorth(), bounds.getCenter().lng], { icon, interactive: false, keyboard: false }));
  }

  valueAt(place) {
    const [lon, lat] = this.toCoordinates(place);
    return json(`api/runs/${this.run.run_id}/value`, { ...this.query, lon, lat, zoom: Math.round(this.map.getZoom()) });
  }
}
