<?xml version="1.0" encoding="UTF-8"?>
<!-- An enzyme E binds its substrate S, and turns it into the product P. -->
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
  <model id="enzyme" name="Enzyme assay">
    <listOfCompartments>
      <compartment id="well" size="0.2"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="E" compartment="well" initialConcentration="0.1"/>
      <species id="S" compartment="well" initialConcentration="10"/>
      <species id="ES" compartment="well" initialConcentration="0"/>
      <species id="P" compartment="well" initialConcentration="0"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="kon" value="10"/>
      <parameter id="koff" value="50"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="binding">
        <listOfReactants><speciesReference species="E"/><speciesReference species="S"/></listOfReactants>
        <listOfProducts><speciesReference species="ES"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>well</ci>
              <apply><minus/>
                <apply><times/><ci>kon</ci><ci>E</ci><ci>S</ci></apply>
                <apply><times/><ci>koff</ci><ci>ES</ci></apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="catalysis" reversible="false">
        <listOfReactants><speciesReference species="ES"/></listOfReactants>
        <listOfProducts><speciesReference species="E"/><speciesReference species="P"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>well</ci><ci>kcat</ci><ci>ES</ci></apply>
          </math>
          <listOfParameters><parameter id="kcat" value="3"/></listOfParameters>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
