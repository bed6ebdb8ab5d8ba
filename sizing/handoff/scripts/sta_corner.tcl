# For OpenSTA, run by sta_compare.tcl: times the netlist of SIGNOFF_STAGE, before or after, in the corner SIGNOFF_CORNER.

# Not every OpenSTA is built to read gzip.
proc unpacked {path} {
    if {[file extension $path] ne ".gz"} {
        return $path
    }
    set plain $::work/[file rootname [file tail $path]]
    set from [open $path rb]
    set to [open $plain wb]
    fcopy [zlib push gunzip $from] $to
    close $from
    close $to
    lappend ::unpacked_files $plain
    return $plain
}

proc time_corner {corner stage} {
    set file [open signoff/sta_settings.tcl]
    eval [read $file]
    close $file
    set liberties [lassign [lsearch -inline -exact -index 0 $corners $corner] name spef]

    foreach liberty $liberties {
        read_liberty [unpacked $liberty]
    }
    read_verilog [unpacked [dict get $netlists $stage]]
    link_design $top
    file delete {*}$::unpacked_files
    uplevel #0 [list read_sdc $sdc]
    if {$spef ne ""} {
        read_spef $spef
    }
    set_cmd_units -time ns -capacitance pF
    report_slacks signoff/work/$corner.$stage

    if {$stage eq "after" && $writes_views} {
        write_views $corner ${stem}__$corner
    }
}

# The flags have changed between releases, so each release is asked which it has.
proc has_flag {command flag} {
    return [expr {[string first $flag $::sta::cmd_args($command)] >= 0}]
}

proc report_slacks {work} {
    set count [expr {[has_flag report_checks -group_path_count] ? "-group_path_count" : "-group_count"}]
    report_checks -path_delay max $count 100000000 -format end -digits 4 > $work/setup.rpt
    report_checks -path_delay min $count 100000000 -format end -digits 4 > $work/hold.rpt
    if {[has_flag report_check_types -max_slew]} {
        report_check_types -violators -max_slew -digits 4 > $work/transition.rpt
        report_check_types -violators -max_capacitance -digits 6 > $work/capacitance.rpt
        report_check_types -violators -min_pulse_width -digits 4 > $work/pulse_width.rpt
        report_check_types -violators -min_period -digits 4 > $work/period.rpt
    } else {
        report_check_types -all_violators -max_transition -digits 4 > $work/transition.rpt
        puts "Note: this OpenSTA is too old for the checks of capacitance, pulse width and period."
    }
}

proc write_views {corner name} {
    file mkdir sdf/$corner
    set typical [expr {[has_flag write_sdf -include_typ] ? "-include_typ" : ""}]
    write_sdf {*}$typical -divider . sdf/$corner/$name.sdf
    if {[info commands ::sta::write_timing_model] eq ""} {
        puts "Note: this OpenSTA is too old to write the macro's Liberty."
        return
    }
    # The clocks' latency outside the macro is no part of its model.
    set_clock_latency -source 0 [all_clocks]
    file mkdir lib/$corner
    write_timing_model lib/$corner/$name.lib
}

set work signoff/work/$::env(SIGNOFF_CORNER).$::env(SIGNOFF_STAGE)
set unpacked_files {}
if {[catch {time_corner $::env(SIGNOFF_CORNER) $::env(SIGNOFF_STAGE)} message]} {
    puts "Error: $message"
} else {
    puts "Finished."
}
