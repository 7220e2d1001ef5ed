"""The adjustable constants of the full physics."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """The constants, in SI units. Each lies in the range that is usual for such a model."""

    parcel_excess: float = 0.0
    """How much warmer than the lowest level a convective parcel starts."""
    inhibition: float = 1.0
    """How much cooler than the air the parcel may be at low levels, and still rise."""
    entrainment: float = 6e-5
    """The share of the parcel that is mixed with the air in each metre."""
    convection_time: float = 7200.0
    """The time over which convection brings the air to the parcel's profiles."""
    humidity_aloft: float = 0.58
    """The relative humidity that convection leaves above 0.6 of the surface pressure."""
    humidity_below: float = 0.82
    """The same at the ground."""
    tower_cover: float = 0.12
    """The cloud cover of convection that rains 1 mm a day. It grows with the rain's root."""
    cloud_onset_aloft: float = 0.5
    """The relative humidity at which layer cloud appears above 0.7 of the surface pressure."""
    cloud_onset_below: float = 0.86
    """The same at the ground."""
    stratus_cover: float = 0.7
    """The most cloud that an inversion over the sea holds."""
    thick_cloud_humidity: float = 1e-4
    """Cloud in air with less vapour than this is thin in proportion."""
    raining_humidity: float = 0.88
    """The relative humidity at which a grid box aloft begins to rain."""
    rain_evaporation: float = 5e-5
    """The share of layer rain that evaporates in each Pa of wholly dry air."""
    cloud_albedo: float = 0.58
    """Of a water cloud, under a sun of middling height."""
    ice_cloud_albedo: float = 0.36
    cloud_heating: float = 0.2
    """What a cloud absorbs of the sunlight that it stops."""
    ozone_heating: float = 1.1
    """A factor on the sunlight that ozone absorbs."""
    vapour_heating: float = 1.1
    """The same for vapour, whose weak lines and continuum the formula leaves out."""
    haze_heating: float = 0.028
    """The share of an overhead sun that oxygen, carbon dioxide and aerosol absorb."""
    gusts: float = 4.5
    """The wind that the surface feels when the column's mean wind is calm."""
    wave_roughness: float = 2.5e-6
    """The sea's roughness length, over the square of the lowest level's wind."""
    sea_heat_roughness: float = 1.5e-4
    leaf_resistance: float = 160.0
    """The resistance of wet land to evaporation, in m² s/kg."""
    ground_capacity: float = 2.2e5
    """The heat capacity of the slab of land and ice, in J/m²/K."""
    thermal_excess: float = 0.7
    """How much warmer than the lowest level the thermals over a heated surface are."""
    mixing_length: float = 120.0
    """The longest that eddies get in the boundary layer."""
    free_length: float = 30.0
    """The mixing length above 3 km."""
    form_drag: float = 8e-6
    """The drag coefficient for each metre of subgrid height."""
    wave_drag: float = 1e-5
    """The wavenumber of mountain waves, times their efficiency."""
