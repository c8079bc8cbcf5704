import pickle

from mse.data.observations import TableKey


def test_a_key_with_no_stock_is_the_tuple_that_programs_have_used():
    plain = TableKey("weight", sex="male")
    own = plain._replace(stock="north")
    tables = pickle.loads(pickle.dumps({plain: 1, own: 2}))
    name, fleet, sex = plain
    assert (tables[name, fleet, sex], tables[own]) == (1, 2)
    assert [key.stock for key in tables] == [None, "north"]
    assert own._replace(fleet="net").stock == "north"
    assert own._replace(stock=None) == plain
