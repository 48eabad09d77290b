"""Each source's reach table describes the same valley, so each must give the same curves."""

import numpy as np
import pytest
from rasterio.transform import from_origin

from handsrc import InputError
from support import REACHES, assert_valley, flags_of, valley_lines, valley_polygons

GPKG = {"reaches": "network.gpkg"}
HR = [15000500028335, 15000500028336, 15000500028337]


@pytest.mark.parametrize(
    "table",
    [
        "COMID,LENGTHKM,SLOPE,Hydroseq,DnHydroseq\n1,.3,.001,30,20\n2,.3,.001,20,10\n3,.3,.001,10,0",
        "comid,lengthkm,slope,fromnode,tonode\n3,.3,.001,7,8\n1,.3,.001,5,6\n2,.3,.001,6,7",
        "feature_id,HydroID,NextDownID,S0,LengthKm\n9,1,2,.001,.3\n9,2,3,.001,.3\n8,3,-1,.001,.3",
        "LINKNO,DSLINKNO,Length,Slope\n1,2,300,.001\n2,3,300,.001\n3,-1,300,.001",
        "ID,Length (ft),Slope (%),Downstream\n1.0,984.2519685,.1,2.0\n2.0,984.2519685,.1,3.0\n3.0,984.2519685,.1,",
    ],
    ids=["nhdplus-hydroseq", "nhdplus-nodes", "noaa", "taudem", "typed"],
)
def test_usual_columns_are_recognised_and_the_rest_derived(valley, table):
    valley.text("reaches.csv", table)
    run = valley.build()
    assert_valley(run)
    assert run.reaches.downstream_id.fillna(0).tolist() == [2, 3, 0]
    assert run.reaches.stream_order.tolist() == [1, 1, 1]
    np.testing.assert_allclose(run.reaches.drainage_area_m2, [63_000, 126_000, 189_000])
    np.testing.assert_allclose(run.reaches.arbolate_sum_m, [300, 600, 900])
    np.testing.assert_allclose(run.reaches.path_length_m, [600, 300, 0])


def test_without_links_nothing_is_derived(valley):
    valley.text("reaches.csv", "id,length_m,slope\n1,300,.001")
    assert valley.build().reaches[["stream_order", "drainage_area_m2", "path_length_m"]].isna().all(axis=None)


def test_columns_and_units_can_be_set(valley):
    valley.text("reaches.csv", "tramo,largo,pendiente\n1,0.3,1\n2,0.3,1\n3,0.3,1")
    columns = {"reach_id": "tramo", "length": "largo", "reach_slope": "pendiente"}
    with pytest.raises(InputError, match=r"unit of column 'largo' is not known.*\[units\] length"):
        valley.build(columns=columns)
    assert_valley(valley.build(columns=columns, units={"length": "km", "reach_slope": "permille"}))
    with pytest.raises(InputError, match=r"no column 'lago'.*Did you mean 'largo'"):
        valley.build(columns=columns | {"length": "lago"})


@pytest.mark.parametrize("columns", [{}, {"length": [0.3] * 3}], ids=["measured", "unit-from-lines"])
def test_lines_give_length_or_its_unit(valley, columns):
    valley.layer("network.gpkg", {"id": [1, 2, 3], "slope": [0.001] * 3} | columns, valley_lines(), to_crs=4269)
    run = valley.build(inputs=GPKG)
    assert_valley(run, rtol=0.015)  # the valley is 300 m long on the map, which stretches north-south by 1%
    assert run.reaches.crs.to_epsg() == 4269
    assert run.reaches.geometry.notna().all()


def test_lengths_in_another_unit_than_their_name_says(valley):
    valley.layer("network.gpkg", {"id": [1, 2, 3], "slope": [0.001] * 3, "lengthkm": [300] * 3}, valley_lines())
    with pytest.raises(InputError, match="times those of its lines"):
        valley.build(inputs=GPKG)
    assert_valley(valley.build(inputs=GPKG, units={"length": "m"}))


@pytest.mark.parametrize("catchments", ["catchments.tif", "network.gpkg"])
def test_nhdplus_hr_with_14_digit_ids_and_a_gridcode_raster(valley, catchments):
    ids = {"NHDPlusID": np.array(HR, dtype=float)}
    lines = {"LengthKM": [0.3] * 3, "WBArea_Permanent_Identifier": [None, "{A}", "{B}"]}
    valley.layer("network.gpkg", ids | lines, valley_lines(), layer="NHDFlowline")
    more = {"Slope": [0.001] * 3, "FromNode": [5e13, 5e13 + 1, 5e13 + 2], "ToNode": [5e13 + 1, 5e13 + 2, 5e13 + 3]}
    valley.layer("network.gpkg", ids | more, layer="NHDPlusFlowlineVAA")
    valley.layer("network.gpkg", ids | {"GridCode": [1, 2, 3]}, valley_polygons(), layer="NHDPlusCatchment")
    valley.layer("network.gpkg", {"Permanent_Identifier": ["{A}"], "FType": [390]}, layer="NHDWaterbody")
    run = valley.build(inputs=GPKG | {"catchments": catchments})
    assert_valley(run, HR)
    assert run.reaches.downstream_id[:2].tolist() == HR[1:]
    assert list(flags_of(run).values()) == [set(), {"lake"}, set()]


@pytest.mark.parametrize("catchments", ["catchments.tif", "network.gpkg"])
def test_nextgen(valley, catchments):
    ids = ["wb-1", "wb-2", "wb-3"]
    paths = {"id": ids, "toid": ["nex-8", "nex-3", "tnx-1"], "lengthkm": [0.3] * 3}
    valley.layer("network.gpkg", paths, valley_lines(), layer="flowpaths")
    valley.layer("network.gpkg", {"divide_id": ["cat-1", "cat-2", "cat-3"]}, valley_polygons(), layer="divides")
    valley.layer("network.gpkg", {"id": ["nex-8", "nex-3"], "toid": ["wb-2", "wb-3"]}, layer="nexus")
    valley.layer("network.gpkg", {"id": ids, "So": [0.001] * 3, "ChSlp": [1.1] * 3}, layer="flowpath_attributes")
    run = valley.build(inputs=GPKG | {"catchments": catchments})
    assert_valley(run, ids)
    assert run.reaches.downstream_id[:2].tolist() == ids[1:]


def test_attributes_from_further_tables(valley):
    valley.text("reaches.csv", "COMID,LENGTHKM,WBAREACOMI\n1,.3,0\n2,.3,-9998\n3,.3,55")
    with pytest.raises(InputError, match=r"no column for the reach slope.*reach_attributes"):
        valley.build()
    valley.text("elevslope.csv", "ComID,SLOPE\n9,.2\n3,.001\n2,.001\n1,.001")
    run = valley.build(inputs={"reach_attributes": ["elevslope.csv"]})
    assert_valley(run)
    assert flags_of(run) == {1: set(), 2: set(), 3: {"waterbody"}}


def test_a_reach_listed_twice(valley):
    valley.text("reaches.csv", REACHES + "2.0,300,0.001,3\n")
    run = valley.build()
    assert_valley(run)
    assert flags_of(run)[2] == {"duplicate_merged"}
    valley.text("reaches.csv", REACHES + "2,301,0.001,3\n")
    with pytest.raises(InputError, match=r"reaches\.csv, line 5: reach 2 is listed twice"):
        valley.build()


def test_a_loop_is_cut_and_flagged(valley):
    valley.text("reaches.csv", REACHES.rstrip() + "1\n")
    run = valley.build()
    assert_valley(run)
    assert flags_of(run) == {1: set(), 2: set(), 3: {"network_loop"}}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,length_m,slope\n", "no rows"),
        ("id,length_m,slope\n,3,.1", "line 2: column id is empty"),
        ("a,b\n1,2", "reach id"),
    ],
)
def test_unusable_tables(valley, table, message):
    valley.text("reaches.csv", table)
    with pytest.raises(InputError, match=message):
        valley.build()


@pytest.mark.parametrize(("name", "value"), [("Slope (‰)", 1), ("PctSlope", 0.1), ("slope_deg", 0.0572957604)])
def test_a_slope_unit_anywhere_in_the_name(valley, name, value):
    valley.text("reaches.csv", f"id,length_m,{name}\n1,300,{value}")
    assert_valley(valley.build(columns={"reach_slope": name}), [1])


def test_taudem_lengths_are_in_the_unit_of_the_grid(valley):
    valley.write_valley(crs="EPSG:2222", transform=from_origin(2e6, 7e5, 10 / 0.3048, 10 / 0.3048))
    valley.text("reaches.csv", f"LINKNO,DSLINKNO,Length,Slope\n1,-1,{300 / 0.3048},.001")
    assert_valley(valley.build(), [1])


def test_a_joined_table_keeps_its_own_unit(valley):
    valley.text("reaches.csv", f"id,length,slope\n1,{300 / 0.3048},.001\n2,,.001")
    valley.text("more.csv", "id,LengthKM\n2,0.3")
    assert_valley(valley.build(inputs={"reach_attributes": "more.csv"}, units={"length": "ft"}), [1, 2])


def test_a_reach_in_pieces_is_not_measured_by_one(valley):
    valley.layer("network.gpkg", {"id": [1, 1, 3], "slope": [0.001] * 3}, valley_lines())
    with pytest.raises(InputError, match="reach 1 is listed twice, with different lines"):
        valley.build(inputs=GPKG)


@pytest.mark.parametrize("no", ["F", "NULL", "-9999.0", "-1", "0"])
def test_ways_to_say_no_lake(valley, no):
    valley.text("reaches.csv", f"id,length_m,slope,lake\n1,300,.001,{no}\n2,300,.001,T")
    assert flags_of(valley.build()) == {1: set(), 2: {"lake"}}
