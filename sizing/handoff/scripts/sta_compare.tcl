# For OpenSTA, run by sta.sh: times each corner before and after sizing, each time in an OpenSTA of its own.
# A check is harmed if it passed and now fails, or failed and is now worse.

proc contents {path} {
    set file [open $path]
    set text [read $file]
    close $file
    return $text
}

# Times one netlist in one corner. Returns the worst slack of each check, by its kind and pin.
proc slacks {corner stage} {
    set work signoff/work/$corner.$stage
    file delete -force $work
    file mkdir $work
    set ::env(SIGNOFF_CORNER) $corner
    set ::env(SIGNOFF_STAGE) $stage
    catch {exec $::env(STA) -no_splash -no_init -exit signoff/sta_corner.tcl << "" >& $work/sta.log}

    # Some releases go on after an error, and all take a cell that they do not know for a black box.
    set log [contents $work/sta.log]
    if {[regexp -line {^Error.*|.*syntax error.*} $log] || ![regexp -line {^Finished\.$} $log]} {
        error "OpenSTA did not time $corner $stage sizing. See $work/sta.log."
    }
    foreach note [regexp -all -inline -line {^Note: .*} $log] {
        set ::is_noted($note) 1
    }
    foreach {line cell} [regexp -all -inline {module (\S+) not found} $log] {
        if {$stage eq "before"} {
            set ::is_black_box($cell) 1
        } elseif {![info exists ::is_black_box($cell)]} {
            error "No Liberty of $corner has the cell $cell."
        }
    }

    set slacks {}
    foreach report [glob -directory $work *.rpt] {
        set kind [file rootname [file tail $report]]
        set row {^(\S+(?: \((?:high|low)\))?) .* (-?[0-9.]+) +\((?:MET|VIOLATED)\)}
        foreach {line pin slack} [regexp -all -inline -line $row [contents $report]] {
            set check [list $kind $pin]
            if {![dict exists $slacks $check] || $slack < [dict get $slacks $check]} {
                dict set slacks $check $slack
            }
        }
    }
    return $slacks
}

proc worst {slacks kind} {
    set values [dict values [dict filter $slacks key "$kind *"]]
    return [expr {[llength $values] ? [format %.4f [tcl::mathfunc::min {*}$values]] : "none"}]
}

# Returns a line for each harmed check. The reports list every setup and hold check, and the others where they fail.
proc harmed {before after} {
    set lines {}
    dict for {check slack} $after {
        set was [expr {[dict exists $before $check] ? [dict get $before $check] : "met"}]
        if {$slack < 0 && ($was eq "met" || $slack < $was)} {
            lappend lines "[join $check { at }]: $was before, $slack after"
        }
    }
    foreach check [dict keys $before] {
        if {[lindex $check 0] in {setup hold} && ![dict exists $after $check]} {
            lappend lines "[join $check { at }]: no longer timed"
        }
    }
    return $lines
}

# Returns the number of harmed checks.
proc sign_off {} {
    eval [contents signoff/sta_settings.tcl]
    set globs [expr {[info exists ::env(CORNERS)] ? $::env(CORNERS) : "*"}]
    set columns "%-24s %12s %12s %12s %12s %7s"
    puts [format $columns "worst slack, ns" "setup before" after "hold before" after harmed]
    set counts {}
    foreach entry $corners {
        set corner [lindex $entry 0]
        if {1 ni [lmap glob [split $globs] {string match $glob $corner}]} {
            continue
        }
        set before [slacks $corner before]
        set after [slacks $corner after]
        if {[worst $before setup] eq "none" && [worst $before hold] eq "none"} {
            error "OpenSTA timed no endpoint in $corner."
        }
        set lines [harmed $before $after]
        set setup [list [worst $before setup] [worst $after setup]]
        set hold [list [worst $before hold] [worst $after hold]]
        puts [format $columns $corner {*}$setup {*}$hold [llength $lines]]
        foreach line $lines {
            puts "    $line"
        }
        lappend counts [llength $lines]
    }
    if {![llength $counts]} {
        error "CORNERS matches no corner."
    }
    return [tcl::mathop::+ {*}$counts]
}

if {[catch sign_off outcome]} {
    puts "Error: $outcome"
} else {
    foreach note [array names ::is_noted] {
        puts $note
    }
    puts [expr {$outcome ? "Harmed checks: $outcome." : "No check is harmed."}]
    set status [open signoff/work/status w]
    puts $status [expr {$outcome > 0}]
    close $status
}
