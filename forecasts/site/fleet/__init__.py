"""The sites that `{site}` stands for: in many files, in the columns of a wide one, or in the rows of a long one."""
