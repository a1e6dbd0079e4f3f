"""Any large book from a few pilot loans on every path, and every loan on a few representative paths."""
