-- Lets `switch` and `run --on-failure=revert-flag` append override rows. Use it like grants.sql.
GRANT INSERT ON waffle_utils_waffleflagcourseoverridemodel TO 'cdcwatch'@'%';
GRANT INSERT ON waffle_utils_waffleflagorgoverridemodel TO 'cdcwatch'@'%';
