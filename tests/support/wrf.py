"""Simulated files of WRF 4, in the model's own balance, and a plain reader of them."""

import shutil

import netCDF4
import numpy as np
import pyproj

from support.members import put

DATE = "2020-01-01_06:00:00"
LAMBERT = {"MAP_PROJ": 1, "TRUELAT1": 30.0, "TRUELAT2": 60.0, "STAND_LON": -100.0}
R, KAPPA, MOIST, TOP = 287.0, 2 / 7, 461.6 / 287, 5000.0


def projection(attributes):
    first, second, meridian = (attributes.get(n, 0) for n in ("TRUELAT1", "TRUELAT2", "STAND_LON"))
    text = {
        1: f"+proj=lcc +lat_1={first} +lat_2={second} +lon_0={meridian}",
        2: f"+proj=stere +lat_0={np.copysign(90, first)} +lat_ts={first} +lon_0={meridian}",
        3: f"+proj=merc +lon_0={meridian}",
        6: f"+proj=ob_tran +o_proj=eqc +o_lat_p=40 +o_lon_p=0 +lon_0={meridian}",
    }[attributes["MAP_PROJ"]]
    return pyproj.Proj(f"{text} +R=6370000")


def middle(values, axis):
    return (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2


def state(shape=(8, 15, 17), attributes=LAMBERT, centre=(-60, 45), step=20e3, member=0.0):
    """The wind is 10 m/s from the west and 5 from the south. `member` moves all by some amount."""
    (levels, rows, columns), proj = shape, projection(attributes)
    x0, y0 = proj(*centre)
    x, y = (step * (np.arange(n + 1) - n / 2) for n in (columns, rows))

    def place(x, y):
        x, y = np.meshgrid(x0 + x, y0 + y)
        lon, lat = proj(x, y, inverse=True)
        ahead = pyproj.Geod(a=6370000, f=0).inv(lon, lat, *proj(x + 1, y, inverse=True))[0]
        return lon, lat, np.radians(90 - ahead)

    lon, lat, _ = place(middle(x, 0), middle(y, 0))
    at_u, at_v = place(x, middle(y, 0))[2], place(middle(x, 0), y)[2]
    eta, shift = np.linspace(1, 0, levels + 1)[:, None, None], np.broadcast_to(member, lon.shape)
    east, north = 10 + np.mean(member), 5 + 2 * np.mean(member)
    c3 = eta**1.5
    c4 = (eta - c3) * (1e5 - TOP)
    c1, c2 = (np.diff(c, axis=0) / np.diff(eta, axis=0) for c in (c3, c4))
    height = 300 + 200 * np.sin(np.radians(30 * lon))
    mub, mu = 95000 - 11 * height, 100 * shift
    vapour = 0.01 * middle(eta, 0) ** 3 * (1 + 0.1 * shift)
    cloud = 1e-4 * middle(eta, 0) * (3 + shift)
    theta = 290 + 90 * (1 - middle(eta, 0)) ** 2 + shift
    dry = c3 * (mub + mu) + c4 + TOP
    load = TOP + np.cumsum((-np.diff(dry, axis=0) * (1 + vapour + cloud))[::-1], 0)[::-1]
    pressure = middle(np.vstack([load, np.full_like(load[:1], TOP)]), 0)
    alpha = R * theta * (1 + MOIST * vapour) * (pressure / 1e5) ** KAPPA / pressure
    depth = alpha * middle(dry, 0) * -np.diff(np.log(dry), axis=0)
    phi = 9.81 * height + np.vstack([0 * depth[:1], depth.cumsum(0)])
    pb, phb = middle(eta, 0) * mub + TOP, 9.81 * height + (1 - eta) * 1.5e5
    ones = np.ones((levels, 1, 1))
    found = {"XLONG": lon, "XLAT": lat, "HGT": height, "MU": mu, "MUB": mub, "PSFC": load[0]}
    found |= {"U": ones * (east * np.cos(at_u) + north * np.sin(at_u)), "W": 0 * phi + shift / 10}
    found |= {"V": ones * (north * np.cos(at_v) - east * np.sin(at_v))}
    found |= {"T": theta - 300, "THM": theta * (1 + MOIST * vapour) - 300, "QVAPOR": vapour}
    found |= {"QCLOUD": cloud, "P": pressure - pb, "PB": pb, "PH": phi - phb, "PHB": phb}
    found |= {"T2": 285 + shift, "Q2": vapour[0], "RAINNC": 0 * lon + 2}
    found |= {"U10": middle(found["U"][0], 1) / 2, "V10": middle(found["V"][0], 0) / 2}
    found |= {"MAPFAC_U": 0 * at_u + 1.02, "MAPFAC_V": 0 * at_v + 0.97, "P_TOP": TOP, "ZNW": eta}
    full = {"C1F": 1.5 * eta**0.5, "C2F": (1 - 1.5 * eta**0.5) * (1e5 - TOP), "C3F": c3, "C4F": c4}
    half = {"C1H": c1, "C2H": c2, "C3H": middle(c3, 0), "C4H": middle(c4, 0)}
    return {name: np.squeeze(values) for name, values in (found | full | half).items()}


def write(path, variables, attributes=LAMBERT, restart=False, date=DATE):
    levels, rows, columns = variables["P"].shape
    if restart:
        twice = {"U", "V", "W", "PH", "THM", "MU"}
        volume = inverse_density(variables)
        variables = {
            f"{name}{copy}": values
            for name, values in (variables | {"AL": volume - 1, "ALB": 0 * volume + 1}).items()
            for copy in (("_1", "_2") if name in twice else ("",))
        }
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"USE_THETA_M": 1, "HYBRID_OPT": 2, "HYPSOMETRIC_OPT": 2} | attributes)
        file.set_fill_off()
        made = {"Times": (["DateStrLen"], np.frombuffer(date.encode(), "S1"))}
        for name, values in variables.items():
            axes = [("bottom_top", levels), ("south_north", rows), ("west_east", columns)]
            axes = axes[1:] if values.ndim == 2 else axes[: values.ndim]
            pairs = zip(axes, values.shape, strict=True)
            made[name] = [a + "_stag" * (n > size) for (a, size), n in pairs], np.float32(values)
        file.createDimension("Time", None)
        for name, (dimensions, values) in made.items():
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            file.createVariable(name, values.dtype, ["Time", *dimensions])
        for name, (_, values) in made.items():
            file[name][0] = values
    return path


def members(folder, shifts=(-1, 0, 1), name="wrfinput_d01", **options):
    return [
        write(folder / f"{name}.{number:03}", state(member=shift), **options)
        for number, shift in enumerate(shifts, 1)
    ]


def perturbed(source, folder, steps):
    """Copies of a real file, with -1, 0 and 1 times these amounts added."""
    paths = [shutil.copyfile(source, folder / f"wrfout_d01.{n}") for n in range(3)]
    for shift, path in enumerate(paths, -1):
        with netCDF4.Dataset(path, "r+") as file:
            for name, step in steps.items():
                file[name][:] += shift * step
    return paths


def load(path, record=0):
    """Every variable of numbers, in double precision, with a restart's newer time level."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        return {
            name.removesuffix("_2"): (v[record] if "Time" in v.dimensions else v[:]).astype(float)
            for name, v in file.variables.items()
            if v.dtype.kind == "f"
        }


def temperature(v):
    return (v["T"] + 300) * ((v["P"] + v["PB"]) / 1e5) ** KAPPA


def inverse_density(v):
    """As the model finds it from the geopotential and the dry mass."""
    mass, depth = v["MU"] + v["MUB"], np.diff(v["PH"] + v["PHB"], axis=0)
    if "C3F" not in v:
        return depth / (-v["DNW"][:, None, None] * mass)
    dry = v["C3F"][:, None, None] * mass + v["C4F"][:, None, None] + v["P_TOP"]
    return depth / (middle(dry, 0) * -np.diff(np.log(dry), axis=0))


def diagnosed_pressure(v):
    """As the model finds it when it starts, by the gas law."""
    moist = v["THM"] + 300 if "THM" in v else (v["T"] + 300) * (1 + MOIST * v["QVAPOR"])
    return 1e5 * (R * moist / (1e5 * inverse_density(v))) ** (1 / (1 - KAPPA))


def coupled(v):
    """What wrfbdy holds of a state, by side, with the rows counted inward."""
    mass = v["MU"] + v["MUB"]
    wide = np.pad(mass, 1, "edge")

    def layers(mass, kind="H"):
        return v[f"C1{kind}"][:, None, None] * mass + v[f"C2{kind}"][:, None, None]

    whole = {"MU": v["MU"], "T": v["THM"] * layers(mass), "QVAPOR": v["QVAPOR"] * layers(mass)}
    whole["U"] = v["U"] * layers(middle(wide[1:-1], 1)) / v["MAPFAC_U"]
    whole["V"] = v["V"] * layers(middle(wide[:, 1:-1], 0)) / v["MAPFAC_V"]
    whole |= {"PH": v["PH"] * layers(mass, "F"), "QCLOUD": 0 * v["QCLOUD"]}
    sides = {}
    for name, x in whole.items():
        sides[name, "XS"] = np.array([x[..., n] for n in range(5)])
        sides[name, "XE"] = np.array([x[..., -1 - n] for n in range(5)])
        sides[name, "YS"] = np.array([x[..., n, :] for n in range(5)])
        sides[name, "YE"] = np.array([x[..., -1 - n, :] for n in range(5)])
    return sides


def write_boundary(path, first, last, start=DATE, end="2020-01-01_18:00:00"):
    """One interval, from the state `first` to the state `last`."""
    seconds = np.ptp([np.datetime64(text.replace("_", "T")) for text in (start, end)]).astype(int)
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(
            ("bottom_top", "south_north", "west_east"), first["P"].shape, strict=True
        ):
            file.createDimension(name, size)
        stamps = {
            f"md___{w}bdytimee_x_t_d_o_m_a_i_n_m_e_t_a_data_": t
            for w, t in (("this", start), ("next", end))
        }
        for name, text in (stamps | {"Times": start}).items():
            put(file, name, ["Time", "DateStrLen"], np.frombuffer(text.encode(), "S1")[None])
        ends = coupled(last)
        for (name, side), rows in coupled(first).items():
            axes = ["Time", "bdy_width", *(f"n{size}" for size in rows.shape[1:])]
            put(file, f"{name}_B{side}", axes, np.float32(rows[None]))
            put(
                file,
                f"{name}_BT{side}",
                axes,
                np.float32((ends[name, side] - rows)[None] / seconds),
            )
    return path
