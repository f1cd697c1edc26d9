import numpy as np
import pytest

from linksim.topology.lattice import CellArray


@pytest.mark.parametrize("cells", [21, 84, 336])
def test_hex_torus(cells):
    array = next(found for found in CellArray.of_size("hex", cells) if found.is_tiled_by(7))
    gains, colours = array.gains(0.5).toarray(), np.array(array.colouring(3))
    assert np.array_equal(gains, gains.T)
    assert ((gains == 0.5).sum(axis=1) == 6).all()
    for cell in range(cells):
        assert len(set(array.around(cell, 2))) == 19
        assert len({array.colouring(7)[near] for near in array.around(cell, 1)}) == 7
        assert colours[cell] not in colours[array.around(cell, 1)[1:]]


@pytest.mark.parametrize("name", ["line", "hex"])
def test_has_room_means_no_cell_twice(name):
    for array in (array for cells in range(1, 80) for array in CellArray.of_size(name, cells)):
        for radius in (1, 2, 3):
            around = array.around(0, radius)
            assert array.has_room(radius) == (len(set(around)) == len(around)), array
